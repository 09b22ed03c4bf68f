import { shiny } from "./apps/shiny.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(shiny, ["sub-path", "cross-site"], "Firefox");

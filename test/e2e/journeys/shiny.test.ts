import { shiny } from "./apps/shiny.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(shiny, ["sub-path", "same-site", "cross-site", "nginx"]);

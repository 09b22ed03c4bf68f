import { shinyPython } from "./apps/shiny.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(shinyPython);

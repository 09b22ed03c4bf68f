import { panel } from "./apps/python.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(panel);

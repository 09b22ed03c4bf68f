import { dash } from "./apps/python.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(dash);

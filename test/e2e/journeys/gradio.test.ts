import { gradio } from "./apps/python.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(gradio);

import { jupyter } from "./apps/jupyter.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(jupyter, ["sub-path", "same-site", "cross-site", "nginx"]);

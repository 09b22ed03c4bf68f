import { jupyter } from "./apps/jupyter.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(jupyter, ["sub-path", "cross-site", "nginx"]);

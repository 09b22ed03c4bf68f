import { codeServer } from "./apps/code-server.ts";
import { describeJourneys } from "./support/journey.ts";

describeJourneys(codeServer);

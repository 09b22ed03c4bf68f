// The thread in which a replica reads a newly deployed configuration.
import { readBundle } from "../../shared/aws/read-bundle.ts";
import { answerWith } from "../../shared/config/thread/answer.ts";

await answerWith(readBundle);

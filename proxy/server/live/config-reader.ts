// The thread in which `berth serve` reads a changed configuration.
import { answerWith } from "../../../shared/config/thread/answer.ts";
import { readFiles } from "./read-files.ts";

await answerWith(readFiles);

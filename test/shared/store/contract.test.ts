import { describe } from "vitest";
import { sharedTable } from "../../support/store.ts";
import { tableContract } from "../../support/table-contract.ts";

describe("SQLite", () => tableContract(async () => ({})));

describe("DynamoDB, on dynalite", () => tableContract(async () => ({ dynamodb: (await sharedTable()).dynamodb })));

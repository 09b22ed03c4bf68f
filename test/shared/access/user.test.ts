import { expect, it } from "vitest";
import { groupList } from "../../../shared/model/user.ts";

it("lets no group's name read as a second group", () => {
  const groups = ["SALES", "X,ADMINS", "CN=X,ADMINS", "CN=LAB,DC=EXAMPLE"];
  expect(groupList({ groups })).toBe("SALES,X%2CADMINS,CN=X%2CADMINS,CN=LAB,DC=EXAMPLE");
});

import { DescribeManagedPrefixListsCommand, EC2Client } from "@aws-sdk/client-ec2";
import { clientSettings } from "../../base/aws-clients.ts";
import { BerthError } from "../../base/errors.ts";

/** The list of CloudFront's addresses. Its id differs by region, and synthesis has no credentials to look it up. */
export async function cloudFrontPrefixList(): Promise<string> {
  const Filters = [{ Name: "prefix-list-name", Values: ["com.amazonaws.global.cloudfront.origin-facing"] }];
  const { PrefixLists } = await new EC2Client(clientSettings).send(new DescribeManagedPrefixListsCommand({ Filters }));
  const id = PrefixLists?.[0]?.PrefixListId;
  if (id) return id;
  throw new BerthError({
    code: "no_cloudfront",
    message: "This region has no list of CloudFront's addresses, so CloudFront cannot be put in front.",
    remedy: "Give a domain in place of -c cloudFront.",
  });
}

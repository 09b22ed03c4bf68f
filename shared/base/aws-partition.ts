const byRegionPrefix = {
  "cn-": "aws-cn",
  "us-gov-": "aws-us-gov",
  "eusc-": "aws-eusc",
  "us-iso-": "aws-iso",
  "us-isob-": "aws-iso-b",
  "eu-isoe-": "aws-iso-e",
  "us-isof-": "aws-iso-f",
};

/** The second field of a region's ARNs. */
export function partitionOf(region: string): string {
  return Object.entries(byRegionPrefix).find(([prefix]) => region.startsWith(prefix))?.[1] ?? "aws";
}

import { S3Client } from "@aws-sdk/client-s3";
import { AwsError, REGION } from "./server.ts";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

/** Throws unless an S3 request has the signature that the SDK's own signer gives it. */
export async function checkS3Signature({ method, url, headers }) {
  const [, accessKeyId, names] = /Credential=(\w+).*SignedHeaders=([^,]+)/.exec(headers.authorization);
  const credentials = { accessKeyId, secretAccessKey: "mock", sessionToken: headers["x-amz-security-token"] };
  const signer = await new S3Client({ region: REGION, credentials, endpoint: url.origin }).config.signer();
  const signed = Object.fromEntries(names.split(";").map((name) => [name, headers[name]]));
  const request = { method, path: url.pathname, query: Object.fromEntries(url.searchParams), headers: signed };
  const signingDate = new Date(headers["x-amz-date"].replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
  const expected = await signer.sign({ ...request, hostname: url.hostname }, { signingDate });
  if (expected.headers.authorization === headers.authorization) return;
  throw new AwsError("SignatureDoesNotMatch", "The request signature we calculated does not match.", 403);
}

import { S3Client } from "@aws-sdk/client-s3";
import { AwsError, REGION } from "./server.ts";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

const dateOf = (stamp) => new Date(stamp.replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
const mismatch = () =>
  new AwsError("SignatureDoesNotMatch", "The request signature we calculated does not match.", 403);

/** Throws unless an address was signed for this very request, and has not expired. */
export async function checkPresigned({ method, url, headers }) {
  const { "X-Amz-Signature": signature, ...query } = Object.fromEntries(url.searchParams);
  const [signingDate, expiresIn] = [dateOf(query["X-Amz-Date"]), Number(query["X-Amz-Expires"])];
  if (Date.now() > signingDate.getTime() + expiresIn * 1000)
    throw new AwsError("AccessDenied", "Request has expired", 403);
  const credentials = { accessKeyId: query["X-Amz-Credential"].split("/")[0], secretAccessKey: "mock" };
  const signer = await new S3Client({ region: REGION, credentials, endpoint: url.origin }).config.signer();
  const signed = { host: headers.host, "X-Amz-Content-Sha256": "UNSIGNED-PAYLOAD" };
  const request = { method, path: url.pathname, query, headers: signed, hostname: url.hostname };
  const expected = await signer.presign(request, { signingDate, expiresIn });
  if (expected.query["X-Amz-Signature"] !== signature) throw mismatch();
}

/** Throws unless an S3 request has the signature that the SDK's own signer gives it. */
export async function checkS3Signature({ method, url, headers }) {
  const [, accessKeyId, names] = /Credential=(\w+).*SignedHeaders=([^,]+)/.exec(headers.authorization);
  const credentials = { accessKeyId, secretAccessKey: "mock", sessionToken: headers["x-amz-security-token"] };
  const signer = await new S3Client({ region: REGION, credentials, endpoint: url.origin }).config.signer();
  const signed = Object.fromEntries(names.split(";").map((name) => [name, headers[name]]));
  const request = { method, path: url.pathname, query: Object.fromEntries(url.searchParams), headers: signed };
  const signingDate = dateOf(headers["x-amz-date"]);
  const expected = await signer.sign({ ...request, hostname: url.hostname }, { signingDate });
  if (expected.headers.authorization !== headers.authorization) throw mismatch();
}

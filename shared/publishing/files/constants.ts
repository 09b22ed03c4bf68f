/** In a bucket, every key starts so. The bucket may hold other things, as the CDK construct's does. */
export const BUCKET_PREFIX = "published/";

// Which replies are static files. All others are pages or data, which may hold secrets.

export interface FileType {
  readonly isCompressible: boolean;
  /** Apps draw images from their users' data. */
  readonly isImage: boolean;
}

const PLAIN: FileType = { isCompressible: true, isImage: false };
const PACKED: FileType = { isCompressible: false, isImage: false };
const PLAIN_IMAGE: FileType = { isCompressible: true, isImage: true };
const PACKED_IMAGE: FileType = { isCompressible: false, isImage: true };

const TYPES: ReadonlyArray<[type: FileType, mediaTypes: string, extensions: string]> = [
  [
    PLAIN,
    "(?:text|application)/(?:x-)?(?:java|ecma)script|text/(?:javascript1\\.[0-5]|jscript|livescript|css)|" +
      "application/(?:wasm|vnd\\.ms-(?:fontobject|opentype)|(?:x-)?font-(?:sfnt|[to]tf|truetype|opentype))|" +
      "font/(?:[to]tf|sfnt|collection|truetype|opentype)",
    "[cm]?js|css|wasm|[to]tf|eot|(?:[cm]?js|css)\\.map",
  ],
  [PACKED, "font/[\\w.+-]+|application/(?:x-)?font-woff2?", "woff2?"],
  [PLAIN_IMAGE, "image/(?:svg\\+xml|x-icon|vnd\\.microsoft\\.icon)", "svg|ico"],
  [PACKED_IMAGE, "image/(?:a?png|jpe?g|gif|webp|avif)", "png|jpe?g|gif|webp|avif"],
];

const mediaType = (pattern: string): RegExp => new RegExp(`^\\s*(?:${pattern})\\s*(?:;|$)`, "i");
const extension = (pattern: string): RegExp => new RegExp(`^[^?]*\\.(?:${pattern})(?:\\?|$)`, "i");

const BY_MEDIA_TYPE = TYPES.map(([type, mediaTypes]) => ({ type, pattern: mediaType(mediaTypes) }));
const BY_EXTENSION = TYPES.map(([type, , extensions]) => ({ type, pattern: extension(extensions) }));
const ANY_STATIC = mediaType(TYPES.map(([, mediaTypes]) => mediaTypes).join("|"));

/** Source maps have no type of their own, and R Shiny and code-server know none for fonts. */
const VAGUE = mediaType("application/(?:octet-stream|json)|text/plain");
const OFTEN_UNTYPED = extension("woff2?|[to]tf|eot|wasm|(?:[cm]?js|css)\\.map");

/** `path` includes the query. Undefined for a page or data. */
export function fileTypeOf(contentType: string, path: string): FileType | undefined {
  if (ANY_STATIC.test(contentType)) return BY_MEDIA_TYPE.find(({ pattern }) => pattern.test(contentType))?.type;
  return VAGUE.test(contentType) && OFTEN_UNTYPED.test(path) ? fileTypeByName(path) : undefined;
}

export function fileTypeByName(path: string): FileType | undefined {
  return BY_EXTENSION.find(({ pattern }) => pattern.test(path))?.type;
}

// AWS's query protocol: a form in, and XML out.

const escaped = (text) => String(text).replace(/[<&>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function toXml(value, item = "member") {
  if (Array.isArray(value)) return value.map((one) => toXml({ [item]: one }, item)).join("");
  if (typeof value !== "object") return escaped(value);
  return Object.entries(value)
    .map(([name, inner]) => `<${name}>${toXml(inner, item)}</${name}>`)
    .join("");
}

/** EC2 calls a list's entries `item`. */
export const xmlReply = (value, status = 200, item = "member") => ({
  status,
  headers: { "content-type": "text/xml" },
  body: toXml(value, item),
});

export const queryReply = (operation, result) =>
  xmlReply({ [`${operation}Response`]: { [`${operation}Result`]: result } });

export const queryProtocol = {
  parse({ body }) {
    const input = Object.fromEntries(new URLSearchParams(body.toString()));
    return { operation: input.Action, input };
  },
  formatError: ({ code, message, status }) =>
    xmlReply({ ErrorResponse: { Error: { Code: code, Message: message } } }, status),
};

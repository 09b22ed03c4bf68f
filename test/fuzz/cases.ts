// What the fuzzer tries, as plain data. One case is one connection.
import fc from "fast-check";
import { REPLIES } from "./replies.ts";

const mostly = (usual, ...others) =>
  fc.oneof({ weight: 4, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...others) });

const size = fc.constantFrom(0, 0, 1, 5, 125, 126, 1000, 16_384, 65_535, 65_536, 300_000);

/** Each makes a request one that no app may see. */
const FLAWS = [
  "many lines",
  "huge head",
  "two lengths",
  "length and chunks",
  "negative length",
  "other coding",
  "space before colon",
  "folded length",
  "climbing path",
  "noise",
];

const sender = mostly("owner", "colleague", "nobody", "made-up cookie", "other origin");

const request = fc.record({
  method: fc.constantFrom("GET", "GET", "HEAD", "POST", "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "PROPFIND"),
  sender,
  target: mostly("app", "/login", "/api/proxy", "/", "//", "*", "http://localhost/login", "/%", "/app_proxy/%00/"),
  flaw: fc.oneof({ weight: 9, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: fc.constantFrom(...FLAWS) }),
  body: mostly("random", "a request"),
  size,
  framing: fc.constantFrom("length", "length", "length", "chunks", "chunks", "chunks", "trailers", "broken chunk"),
  extra: mostly(undefined, "h2c", "expect", "spoof", "hop", "page", "close"),
  reply: fc.oneof(fc.constantFrom("length", "chunks"), fc.constantFrom(...Object.keys(REPLIES))),
  replySize: size,
});

const frame = fc.record({
  opcode: fc.constantFrom(0, 0, 1, 2, 2, 9, 10),
  fin: fc.boolean(),
  size: fc.oneof(size, fc.constant(8)),
});

const websocket = fc.record({
  sender,
  answer: mostly("accept", "refuse", "drop", "interim first", "bare line feeds"),
  /** Whether the first frame comes with the handshake. */
  early: mostly(false, true),
  fromPage: fc.array(frame, { maxLength: 8 }),
  fromApp: fc.array(frame, { maxLength: 8 }),
  appAborts: mostly(false, true),
});

const connection = fc.record({
  requests: fc.array(request, { maxLength: 6 }),
  websocket: fc.option(websocket, { freq: 2, nil: undefined }),
  pipelined: fc.boolean(),
  /** The sizes of the first writes of each message. */
  cuts: fc.array(fc.constantFrom(1, 1, 2, 3, 17, 100, 4096), { maxLength: 12 }),
  /** After which share of its bytes the client leaves, and how. */
  abort: fc.option(fc.record({ share: fc.nat(100), how: fc.constantFrom("destroy", "resetAndDestroy", "end") }), {
    freq: 2,
    nil: undefined,
  }),
});

/** Most faults end a connection, so a share of the cases has none, and must get through whole. */
function withoutFaults({ requests, websocket, ...rest }) {
  const sound = ({ framing, reply }) => ({
    sender: "owner",
    target: "app",
    flaw: undefined,
    framing: framing === "broken chunk" ? "length" : framing,
    reply: REPLIES[reply].status ? reply : "length",
  });
  return {
    ...rest,
    requests: requests.map((each) => ({ ...each, ...sound(each) })),
    websocket: websocket && { ...websocket, sender: "owner", appAborts: false },
  };
}

/** Each request gets an id by which the app and the checks know it. */
export function casesFor(seed, count) {
  return fc
    .sample(fc.noBias(connection), { seed, numRuns: count })
    .map((each, index) => (index % 3 ? each : withoutFaults(each)))
    .map((each, index) => ({
      ...each,
      id: `${seed}-${index}`,
      abort: index % 2 ? each.abort : undefined,
      requests: each.requests.map((one, place) => ({ ...one, id: `${seed}-${index}-${place}` })),
    }));
}

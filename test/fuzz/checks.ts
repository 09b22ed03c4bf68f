// What must hold for every case, whatever the client and the app did.
import { expect } from "vitest";
import { bytesFor } from "../support/seeded.ts";
import { framesOf } from "./frames.ts";
import { REPLIES } from "./replies.ts";
import { bodyOf, mayReachApp } from "./requests.ts";

const startsWith = (whole, part) => whole.subarray(0, part.length).equals(part);

function checkIdentity({ headers }) {
  expect([headers["x-sp-userid"], headers.x_sp_userid, headers.cookie]).toEqual(["ana", undefined, undefined]);
}

function checkSightings(request, sightings, site) {
  const body = bodyOf(request, site);
  // A request without a body, which may be repeated, is when the app hangs up on it.
  const mayBeRepeated =
    request.framing === "length" && body.length === 0 && !/POST|PATCH|PROPFIND/.test(request.method);
  expect(sightings.length, "times that the app saw it").toBeLessThanOrEqual(
    mayReachApp(request) ? (mayBeRepeated ? 3 : 1) : 0,
  );
  for (const sighting of sightings) {
    checkIdentity(sighting);
    const arrived = Buffer.concat(sighting.chunks);
    expect([sighting.method, startsWith(body, arrived)], "method and body").toEqual([request.method, true]);
    if (sighting.isWhole)
      expect([arrived.length, request.framing === "broken chunk"], "a whole body").toEqual([body.length, false]);
  }
}

function checkReply(request, { status, body }) {
  expect(status, "a well-formed status").toBeGreaterThanOrEqual(200);
  if (request.target !== "app") return expect(status, "a page's status").not.toBe(500);
  if (!mayReachApp(request)) return expect(status, "a refusal").toBeGreaterThanOrEqual(300);
  if (status !== 200 || request.method === "HEAD") return;
  expect(REPLIES[request.reply].status, "a reply that passed for whole").toBe(200);
  expect(body.equals(bytesFor(`${request.id} reply`, request.replySize)), "the reply's bytes").toBe(true);
}

/** Whether it must be answered as the app answered it, and leave both connections fit for the next. */
function isSound({ reply, framing, ...request }) {
  return mayReachApp(request) && framing !== "broken chunk" && REPLIES[reply].status && !REPLIES[reply].isEarly;
}

/** How many of the first messages must get through. A pipelined fault may take those before it along. */
function soundCount({ requests, websocket, pipelined, abort }) {
  const isFault = (request) => !isSound(request) || (pipelined && ["h2c", "close"].includes(request.extra));
  const first = requests.findIndex((request, index) => isFault(request) || requests[index - 1]?.extra === "close");
  if (abort || (pipelined && (first >= 0 || (websocket && requests.length > 0)))) return 0;
  return first >= 0 ? first : requests.length + (websocket && requests.at(-1)?.extra !== "close" ? 1 : 0);
}

function checkWebSocket({ id, websocket }, result, sightings, mustWork) {
  const isOwners = websocket.sender === "owner";
  expect(sightings.length, "handshakes that the app saw").toBeLessThanOrEqual(isOwners ? 3 : 0);
  const [sent, received] = [result.sent, result.received].map((frames) => Buffer.concat(frames));
  const fromApp = Buffer.concat(framesOf(id, "app", websocket.fromApp));
  expect(startsWith(fromApp, received), "the app's frames").toBe(true);
  for (const sighting of sightings) {
    checkIdentity(sighting);
    expect(startsWith(sent, Buffer.concat(sighting.chunks)), "the page's frames, and no others").toBe(true);
  }
  if (!mustWork || !isOwners || websocket.appAborts || ["refuse", "drop"].includes(websocket.answer)) return false;
  expect([Buffer.concat(sightings.at(-1).chunks).length, received.length], "bytes of frames").toEqual([
    sent.length,
    fromApp.length,
  ]);
  return true;
}

/** Adds to `tally` what it found to hold, so that a run that tried nothing cannot pass. */
export function check(plan, result, { seen }, site, tally) {
  expect(result.hung, "a connection that hung").toBe(false);
  const sound = soundCount(plan);
  for (const [index, request] of plan.requests.entries()) {
    const [sightings = [], reply] = [seen.get(request.id), result.replies[index]];
    checkSightings(request, sightings, site);
    // What follows a flaw is read as the parser sees fit, so its replies no longer line up.
    const linesUp = !plan.requests.slice(0, index).some(({ flaw }) => flaw);
    if (reply && linesUp) checkReply(request, reply);
    if (reply && !mayReachApp(request)) tally.refused++;
    if (index >= sound) continue;
    expect([reply?.status, sightings.at(-1)?.isWhole], request.id).toEqual([REPLIES[request.reply].status, true]);
    tally.delivered++;
  }
  if (plan.websocket)
    tally.websockets += checkWebSocket(plan, result, seen.get(plan.id) ?? [], sound > plan.requests.length);
  tally.pings += result.pings;
}

import { bytesFor } from "../support/seeded.ts";

export const PING = 9;
export const PONG = 10;

export function encodeFrame({ opcode, fin }, payload, mask) {
  const { length } = payload;
  const header = Buffer.alloc(length < 126 ? 2 : length < 65_536 ? 4 : 10);
  header[0] = (fin ? 0x80 : 0) | opcode;
  header[1] = (mask ? 0x80 : 0) | (length < 126 ? length : length < 65_536 ? 126 : 127);
  if (length >= 65_536) header.writeUInt32BE(length, 6);
  else if (length >= 126) header.writeUInt16BE(length, 2);
  return Buffer.concat(mask ? [header, mask, payload.map((byte, at) => byte ^ mask[at % 4])] : [header, payload]);
}

/** The frames that one side of a case sends. */
export function framesOf(id, side, shapes) {
  return shapes.map((shape, index) => {
    const label = `${id} ${side} ${index}`;
    const payload = bytesFor(label, shape.opcode >= 8 ? Math.min(shape.size, 125) : shape.size);
    const fin = shape.fin || shape.opcode >= 8;
    return encodeFrame({ ...shape, fin }, payload, side === "page" ? bytesFor(`${label} mask`, 4) : undefined);
  });
}

/** The unmasked frame that `bytes` begin with, once it is whole. */
export function firstFrame(bytes) {
  const short = bytes[1] & 0x7f;
  const start = short < 126 ? 2 : short === 126 ? 4 : 10;
  if (bytes.length < start) return undefined;
  const end = start + (short < 126 ? short : short === 126 ? bytes.readUInt16BE(2) : bytes.readUInt32BE(6));
  if (bytes.length < end) return undefined;
  return { opcode: bytes[0] & 0x0f, payload: bytes.subarray(start, end), bytes: bytes.subarray(0, end) };
}

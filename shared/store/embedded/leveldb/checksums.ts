// LevelDB's Node binding verifies no table's checksums, and drops a log's damaged records without a word.

const LOG_BLOCK_BYTES = 32_768;
const RECORD_HEADER_BYTES = 7;
const TABLE_FOOTER_BYTES = 48;
const INITIAL = ~0;

/** CRC-32C. */
const STEPS = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  return crc;
});

const extend = (crc: number, byte: number): number => (STEPS[(crc ^ byte) & 0xff] as number) ^ (crc >>> 8);

/** As LevelDB stores it. */
const masked = (crc: number): number => (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;

/** For a log or a manifest. A crash may have cut its last record short, which was then never acknowledged. */
export function isLogIntact(bytes: Buffer): boolean {
  for (let at = 0; at + RECORD_HEADER_BYTES <= bytes.length; ) {
    const blockEnd = at - (at % LOG_BLOCK_BYTES) + LOG_BLOCK_BYTES;
    if (at + RECORD_HEADER_BYTES > blockEnd) {
      at = blockEnd;
      continue;
    }
    const end = at + RECORD_HEADER_BYTES + bytes.readUInt16LE(at + 4);
    const type = bytes.readUInt8(at + 6);
    // A power cut can leave zeros at the end.
    if (type === 0) return bytes.subarray(at).every((byte) => byte === 0);
    if (end > blockEnd || type > 4) return false;
    if (end > bytes.length) return true;
    if (masked(bytes.subarray(at + 6, end).reduce(extend, INITIAL)) !== bytes.readUInt32LE(at)) return false;
    at = end;
  }
  return true;
}

/** A table is blocks up to its footer. Each ends in a type, 0 or 1, and a checksum, which is how its end is found here. */
export function isTableIntact(bytes: Buffer): boolean {
  const end = bytes.length - TABLE_FOOTER_BYTES;
  let [crc, verifiedUntil] = [INITIAL, 0];
  for (let at = 0; at < end; at++) {
    const byte = bytes[at] as number;
    crc = extend(crc, byte);
    if (byte > 1 || masked(crc) !== bytes.readUInt32LE(at + 1)) continue;
    at += 4;
    [crc, verifiedUntil] = [INITIAL, at + 1];
  }
  return end > 0 && verifiedUntil === end;
}

const BLOCK = 512;

/** A tar that holds an HTML file as `index.html`. */
export function archiveOfPage(page: File): Blob {
  const header = new Uint8Array(BLOCK);
  const write = (at: number, text: string): void => header.set(new TextEncoder().encode(text), at);
  const octal = (value: number, digits: number): string => `${value.toString(8).padStart(digits, "0")}\0`;
  const modified = Math.max(Math.floor(page.lastModified / 1000), 0);
  write(0, "index.html");
  // Mode, owner, group, size and time; the checksum, which counts as spaces; and the type of a plain file.
  write(
    100,
    `${octal(0o644, 7)}${octal(0, 7).repeat(2)}${octal(page.size, 11)}${octal(modified, 11)}${" ".repeat(8)}0`,
  );
  write(257, "ustar  ");
  const checksum = header.reduce((sum, byte) => sum + byte, 0);
  write(148, octal(checksum, 6));
  const padding = (BLOCK - (page.size % BLOCK)) % BLOCK;
  return new Blob([header, page, new Uint8Array(padding + 2 * BLOCK)]);
}

/** A CRC-32, as zips have it, of bytes that come piece by piece. */
export interface Crc32 {
  /** Wait for the result before changing the bytes, or adding more. */
  readonly add: (bytes: Uint8Array) => Promise<void> | void;
  readonly finish: () => Promise<number> | number;
}

interface WorkerdCrypto {
  readonly DigestStream?: new (
    algorithm: string,
  ) => WritableStream<Uint8Array> & { readonly digest: Promise<ArrayBuffer> };
}

let table: Int32Array | undefined;

const makeTable = (): Int32Array =>
  Int32Array.from({ length: 256 }, (_, byte) => {
    let value = byte;
    for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
    return value;
  });

/** `before` is the CRC-32 of the bytes that precede these. */
export function crc32(bytes: Uint8Array, before = 0): number {
  const remainders = (table ??= makeTable());
  let value = ~before;
  for (let at = 0; at < bytes.length; at++)
    value = (value >>> 8) ^ (remainders[(value ^ (bytes[at] as number)) & 0xff] as number);
  return ~value >>> 0;
}

/** workerd's own CRC-32 takes a third of the CPU that the table does. Other runtimes have none. */
export function makeCrc32(): Crc32 {
  const { DigestStream } = crypto as WorkerdCrypto;
  if (DigestStream === undefined) {
    let value = 0;
    return { add: (bytes) => void (value = crc32(bytes, value)), finish: () => value };
  }
  const stream = new DigestStream("crc32");
  const writer = stream.getWriter();
  return {
    add: (bytes) => writer.write(bytes),
    async finish() {
      await writer.close();
      return new DataView(await stream.digest).getUint32(0);
    },
  };
}

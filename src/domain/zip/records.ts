// The records of a zip whose entries are stored, not compressed. PKWARE's APPNOTE is the specification.
import { utf8 } from "../../support/text.ts";

export interface ZipEntry {
  /** A folder's name ends in a slash. */
  readonly name: string;
  readonly size: number;
  readonly modified: Date;
  /** If this is unknown when the entry starts, a data descriptor follows the entry's bytes. */
  readonly crc32: number | undefined;
}

/** A field with one of these values says that the real value is in a ZIP64 record. */
const MAX_16 = 0xffff;
const MAX_32 = 0xffffffff;

const HAS_DESCRIPTOR = 1 << 3;
const HAS_UTF8_NAME = 1 << 11;
const VERSION = 20;
const ZIP64_VERSION = 45;
/** Unless the zip says that Unix made it, unzip takes names for code page 437. */
const MADE_ON_UNIX = (3 << 8) | ZIP64_VERSION;
const FILE_ATTRIBUTES = 0o100644 * 0x10000;
const FOLDER_ATTRIBUTES = 0o40755 * 0x10000 + 0x10;

/** A little-endian number with its width in bytes, or the bytes themselves. */
type Field = readonly [width: number, value: number] | Uint8Array;

const widthOf = (fields: ReadonlyArray<Field>): number =>
  fields.reduce((sum, field) => sum + (field instanceof Uint8Array ? field.length : field[0]), 0);

function pack(fields: ReadonlyArray<Field>): Uint8Array {
  const bytes = new Uint8Array(widthOf(fields));
  let at = 0;
  for (const field of fields) {
    if (field instanceof Uint8Array) {
      bytes.set(field, at);
      at += field.length;
    } else {
      for (let [width, rest] = field; width > 0; width--, rest = Math.floor(rest / 256))
        bytes[at++] = rest % 256;
    }
  }
  return bytes;
}

/** MS-DOS's date and time, which have no zone, count seconds in twos, and run from 1980 to 2107. */
function dosDateTime(modified: Date): number {
  const date = new Date(
    Math.min(Math.max(modified.getTime(), Date.UTC(1980, 0)), Date.UTC(2107, 0)),
  );
  const day =
    ((date.getUTCFullYear() - 1980) << 9) | ((date.getUTCMonth() + 1) << 5) | date.getUTCDate();
  const time =
    (date.getUTCHours() << 11) | (date.getUTCMinutes() << 5) | (date.getUTCSeconds() >> 1);
  return day * 0x10000 + time;
}

/** The ZIP64 field comes first, where some readers expect it. Then comes the exact date. */
function extraFields({ modified }: ZipEntry, large: ReadonlyArray<number>): Array<Field> {
  const seconds = Math.min(Math.max(Math.floor(modified.getTime() / 1000), 0), MAX_32);
  const zip64: Array<Field> = [
    [2, 0x0001],
    [2, 8 * large.length],
    ...large.map((value): Field => [8, value]),
  ];
  return [...(large.length > 0 ? zip64 : []), [2, 0x5455], [2, 5], [1, 1], [4, seconds]];
}

const largeSizes = ({ size }: ZipEntry): Array<number> => (size >= MAX_32 ? [size, size] : []);

/** The fields that an entry's two headers share, and the name and extra fields that end both. */
function headerFields(
  entry: ZipEntry,
  crc32: number,
  large: ReadonlyArray<number>,
): Record<"shared" | "last", Array<Field>> {
  const name = utf8(entry.name);
  const extra = extraFields(entry, large);
  const size = large.length > 0 ? MAX_32 : entry.size;
  return {
    shared: [
      [2, large.length > 0 ? ZIP64_VERSION : VERSION],
      [2, HAS_UTF8_NAME | (entry.crc32 === undefined ? HAS_DESCRIPTOR : 0)],
      [2, 0], // Stored
      [4, dosDateTime(entry.modified)],
      [4, crc32],
      [4, size],
      [4, size],
      [2, name.length],
      [2, widthOf(extra)],
    ],
    last: [name, ...extra],
  };
}

export function localHeader(entry: ZipEntry): Uint8Array {
  const { shared, last } = headerFields(entry, entry.crc32 ?? 0, largeSizes(entry));
  return pack([[4, 0x04034b50], ...shared, ...last]);
}

export function dataDescriptor({ size }: ZipEntry, crc32: number): Uint8Array {
  const width = size >= MAX_32 ? 8 : 4;
  return pack([
    [4, 0x08074b50],
    [4, crc32],
    [width, size],
    [width, size],
  ]);
}

/** An entry's record in the central directory. `offset` is where its local header starts. */
export function centralHeader(entry: ZipEntry, crc32: number, offset: number): Uint8Array {
  // A ZIP64 field with an offset has the sizes too, so that no reader can mistake which it holds.
  const large = offset >= MAX_32 ? [entry.size, entry.size, offset] : largeSizes(entry);
  const { shared, last } = headerFields(entry, crc32, large);
  return pack([
    [4, 0x02014b50],
    [2, MADE_ON_UNIX],
    ...shared,
    [6, 0], // No comment, the first disk, and no internal attributes
    [4, entry.name.endsWith("/") ? FOLDER_ATTRIBUTES : FILE_ATTRIBUTES],
    [4, Math.min(offset, MAX_32)],
    ...last,
  ]);
}

/** What ends a zip whose central directory has `count` records, in `length` bytes from `offset`. */
export function endRecords(count: number, offset: number, length: number): Uint8Array {
  const zip64: Array<Field> = [
    [4, 0x06064b50],
    [8, 44], // The length of the rest of this record
    [2, MADE_ON_UNIX],
    [2, ZIP64_VERSION],
    [8, 0], // Disk numbers
    [8, count],
    [8, count],
    [8, length],
    [8, offset],
    // The locator, which says where that record starts
    [4, 0x07064b50],
    [4, 0],
    [8, offset + length],
    [4, 1],
  ];
  return pack([
    ...(count >= MAX_16 || offset >= MAX_32 || length >= MAX_32 ? zip64 : []),
    [4, 0x06054b50],
    [4, 0], // Disk numbers
    [2, Math.min(count, MAX_16)],
    [2, Math.min(count, MAX_16)],
    [4, Math.min(length, MAX_32)],
    [4, Math.min(offset, MAX_32)],
    [2, 0], // No comment
  ]);
}

// Where each part of a zip lies. Entries are not compressed, so that is known before any is read.
import {
  centralHeader,
  dataDescriptor,
  endRecords,
  localHeader,
  type ZipEntry,
} from "./records.ts";

export interface PlacedEntry<Entry> {
  readonly entry: Entry;
  readonly headerOffset: number;
  readonly dataOffset: number;
  /** Where the next entry starts. */
  readonly end: number;
}

export interface ZipLayout<Entry> {
  readonly entries: ReadonlyArray<PlacedEntry<Entry>>;
  /** Where the central directory starts. */
  readonly directoryOffset: number;
  readonly size: number;
}

export function layOut<Entry extends ZipEntry>(entries: ReadonlyArray<Entry>): ZipLayout<Entry> {
  let end = 0;
  let directoryLength = 0;
  const placed = entries.map((entry) => {
    const headerOffset = end;
    const dataOffset = headerOffset + localHeader(entry).length;
    const descriptorLength = entry.crc32 === undefined ? dataDescriptor(entry, 0).length : 0;
    end = dataOffset + entry.size + descriptorLength;
    directoryLength += centralHeader(entry, 0, headerOffset).length;
    return { entry, headerOffset, dataOffset, end };
  });
  const size = end + directoryLength + endRecords(entries.length, end, directoryLength).length;
  return { entries: placed, directoryOffset: end, size };
}

/** The records that follow the last entry. `crcOf` gives each CRC-32 that was not known at first. */
export function* closingRecords<Entry extends ZipEntry>(
  { entries, directoryOffset }: ZipLayout<Entry>,
  crcOf: (entry: Entry) => number,
): Generator<Uint8Array> {
  let length = 0;
  for (const { entry, headerOffset } of entries) {
    const record = centralHeader(entry, entry.crc32 ?? crcOf(entry), headerOffset);
    length += record.length;
    yield record;
  }
  yield endRecords(entries.length, directoryOffset, length);
}

import type { Listing } from "../../domain/listing/listing.ts";

export const renderJson = ({ path, entries, next }: Listing): string =>
  JSON.stringify({
    path,
    entries: entries.map((entry) =>
      entry.type === "file"
        ? {
            name: entry.name,
            type: entry.type,
            size: entry.size,
            modified: entry.modified,
            sha256: entry.sha256,
          }
        : { name: entry.name, type: entry.type },
    ),
    next: next ?? null,
  });

// Finds what a zip holds, or else the parts that its folder is cut into. A part is a stretch of names,
// so a file that is added between two downloads moves no other file into a part that is already saved.
import * as Effect from "effect/Effect";
import { limits } from "../../../domain/limits.ts";
import type { ZipPart } from "../../../services/renderer.ts";
import { encodeComponent } from "../../../support/text.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import { type TreeEntry, walkTree } from "../walk/walk.ts";

/** The names that follow `after`, up to and with `through`. */
export interface Stretch {
  readonly after: string | undefined;
  readonly through: string | undefined;
  /** The part's number, for its file name. Undefined for a whole folder. */
  readonly part: number | undefined;
}

export type ZipContents = { readonly isPrivate: boolean } & (
  | { readonly entries: ReadonlyArray<TreeEntry> }
  | { readonly parts: ReadonlyArray<ZipPart> }
);

const urlOf = ({ part, after, through }: Stretch): string =>
  `?format=zip${Object.entries({ part, after, through })
    .map(([name, value]) => (value === undefined ? "" : `&${name}=${encodeComponent(`${value}`)}`))
    .join("")}`;

/** Undefined if the directory has no listing. */
export const findContents: (
  context: RequestContext,
  directory: string,
  asked: Stretch,
  maxFiles: number,
) => Effect.Effect<ZipContents | undefined, ServeFailure> = Effect.fnUntraced(
  function* (context, directory, asked, maxFiles) {
    const entries: Array<TreeEntry> = [];
    const parts: Array<ZipPart> = [];
    let { after, part = 1 } = asked;
    let content = { files: 0, bytes: 0 };
    let lastFile: string | undefined;

    function endPart(through: string | undefined, isCounted = true): void {
      const url = urlOf({ after, through, part });
      parts.push({ number: part++, url, ...(isCounted && { content }) });
      after = through;
      content = { files: 0, bytes: 0 };
    }

    const walked = yield* walkTree(context, directory, {
      ...asked,
      // With metadata, R2 may list as few as 100 keys in a call.
      budget: {
        calls: limits.walkCalls + Math.ceil(maxFiles / 50),
        keys: limits.walkKeys + maxFiles,
      },
      withCustomMetadata: true,
      visit(entry) {
        if (entry._tag === "File") {
          if (content.files === maxFiles) endPart(lastFile);
          content = { files: content.files + 1, bytes: content.bytes + entry.object.size };
          lastFile = entry.name;
        }
        if (parts.length === 0) entries.push(entry);
      },
      isFull: () => parts.length >= limits.zipParts,
    });
    if (walked === undefined) return undefined;

    const { pausedAfter, isPrivate } = walked;
    if (parts.length === 0) {
      if (pausedAfter === undefined) return { entries, isPrivate };
      endPart(pausedAfter);
    }
    endPart(asked.through, pausedAfter === undefined);
    return { parts, isPrivate };
  },
);

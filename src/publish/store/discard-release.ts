import * as Effect from "effect/Effect";
import { deleteUnderSweep, type Draft, type StoredDraft } from "./prune-lock.ts";
import { secondOf } from "./release-id.ts";
import {
  inParallel,
  listArea,
  listChannelNames,
  readChannel,
  readRecord,
  type StoreEffect,
} from "./store.ts";

/** Whether a command is promoting the release, or a channel names it or has named it. */
const isWanted = Effect.fnUntraced(function* (id: string) {
  // A draft that is named after a release makes that release, and promotes none.
  const others = [...(yield* listArea("drafts"))].filter(
    ([name, { size }]) => secondOf(name) === undefined && size > 0,
  );
  const drafts = yield* inParallel(others, ([name]) =>
    readRecord<Draft>("drafts", name, ["pages"]),
  );
  if (drafts.some((draft) => draft?.value.release === id)) return true;
  const names = yield* listChannelNames;
  return (yield* inParallel(names, readChannel)).some((channel) => {
    const { release, history = [], left = [] } = channel?.value ?? {};
    return [release, ...history, ...left.map((entry) => entry.release)].includes(id);
  });
});

/**
 * Deletes the record of a release that lost its race. It lacks the winner's files, so it must not
 * stay in the list as one to promote. If this fails, a later prune removes the record.
 */
export const discardRelease = (ownDraft: StoredDraft): StoreEffect<void> =>
  Effect.ignore(
    deleteUnderSweep(
      "releases",
      [ownDraft.name],
      Effect.map(isWanted(ownDraft.name), (wanted) => () => !wanted),
    ),
  );

// The one write that switches a site, and how a command learns whether that write took effect.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { Channel } from "../../domain/releases/format.ts";
import type { StorageError } from "../../support/errors.ts";
import { describeRootCause } from "../errors.ts";
import { warn } from "../progress.ts";
import { withPublishRetries } from "../retry.ts";
import { sealRecord } from "./encode.ts";
import { ChannelMovedError, ReleaseError, SwitchUnknownError } from "./errors.ts";
import { gatherInlined, withInlinedIfItFits } from "./inlined.ts";
import { Jurisdiction } from "./jurisdiction.ts";
import { channelAfter, type ChannelChange, type ChannelState, wentLive } from "./next-channel.ts";
import { checkDraftAge, type StoredDraft } from "./prune-lock.ts";
import {
  headInArea,
  nowSeconds,
  putRecordOnce,
  readChannel,
  type StoreEffect,
  type StoreServices,
  warnIfDamaged,
} from "./store.ts";

export type SwitchError = ChannelMovedError | SwitchUnknownError | ReleaseError;

/** How long Ctrl-C waits to learn whether the channel switched. */
const LAST_LOOK_MILLIS = 3000;
/** On a store that ignores conditions, how long a racing write gets to show up. */
const RACE_WINDOW_MILLIS = 1000;
const IMPOSSIBLE_ETAG = "0".repeat(32);
const LOOK_FIRST = 'See what "releases list" shows before you run this again.';

/** A damaged record reads as a new channel's, with a warning, so that a publish can replace it. */
export const readChannelState = Effect.fnUntraced(function* (
  name: string,
): Effect.fn.Return<ChannelState, StorageError, StoreServices> {
  const read = yield* warnIfDamaged(Effect.map(readChannel(name), (stored) => ({ stored })));
  const object = read ? read.stored?.object : yield* headInArea("channels", name);
  return {
    name,
    record: read?.stored?.value,
    etag: object?.etag,
    writtenAt: Math.ceil((object?.uploaded.getTime() ?? 0) / 1000),
  };
});

/** A target that knows no jurisdiction, such as a Worker's binding, keeps the recorded one. */
const nextRecord = Effect.fnUntraced(function* (state: ChannelState, change: ChannelChange) {
  const jurisdiction = (yield* Jurisdiction) ?? state.record?.jurisdiction;
  return { ...channelAfter(state, change, yield* nowSeconds), jurisdiction };
});

/** Refuses a change whose record would be too large for the Worker to read. */
export const checkRecordSize = Effect.fnUntraced(function* (
  state: ChannelState,
  change: ChannelChange,
) {
  const { length } = yield* sealRecord(yield* nextRecord(state, change));
  if (length <= limits.releaseRecordBytes) return;
  return yield* new ReleaseError({
    reason: "too-large",
    message: `The release's index would take ${length} bytes, and the limit is ${limits.releaseRecordBytes}. Publish fewer files, or shorter paths.`,
  });
});

export const movedByAnother = ({ name }: ChannelState): ChannelMovedError =>
  new ChannelMovedError({
    channel: name,
    message: `Something else moved the channel "${name}" meanwhile, so this did not.`,
  });

/** Fails if the channel has left `state`. Otherwise gives the ETag that a write must match. */
export const requireUnmoved = Effect.fnUntraced(function* (state: ChannelState) {
  const object = yield* headInArea("channels", state.name);
  // `prune` deletes the record that a removed channel leaves behind, and that is no switch.
  const wasPruned = object === undefined && state.record?.release === null;
  if (object?.etag === state.etag || wasPruned) return object?.etag;
  return yield* movedByAnother(state);
});

const describeSwitch = ({ name }: ChannelState, { release }: Channel, verb: string): string =>
  `The channel "${name}" ${verb} ${release === null ? "been removed" : `switched to release ${release}`}`;

/** Writes the record. If the bucket does not confirm the write, the channel is read to find out. */
const writeChannel = Effect.fnUntraced(function* (
  state: ChannelState,
  next: Channel,
  etag: string | undefined,
): Effect.fn.Return<void, StorageError | ChannelMovedError | SwitchUnknownError, StoreServices> {
  const onlyIf = etag === undefined ? { etagDoesNotMatch: "*" } : { etagMatches: etag };
  let unanswered: StorageError | undefined;
  const written = yield* putRecordOnce("channels", state.name, next, onlyIf).pipe(
    Effect.tapError((error) =>
      Effect.sync(() => error.kind === "transient" && (unanswered = error)),
    ),
    withPublishRetries,
    Effect.result,
  );
  if (written._tag === "Success" && written.success) return;

  const refusal = written._tag === "Failure" ? written.failure : undefined;
  const unknown = (cause: StorageError): SwitchUnknownError =>
    new SwitchUnknownError({
      channel: state.name,
      release: next.release,
      message: `${describeSwitch(state, next, "may have")}: the bucket did not confirm the write (${describeRootCause(cause)}). ${LOOK_FIRST}`,
    });
  const read = yield* Effect.result(readChannel(state.name));
  if (read._tag === "Failure") {
    const doubt = unanswered ?? refusal;
    return yield* doubt ? unknown(doubt) : movedByAnother(state);
  }
  const found = read.success;
  if (wentLive(state, next, found)) return;

  const isUnchanged = found?.object.etag === etag;
  // The outcome of a write that got no answer is unknown in two cases. While the channel's ETag is
  // unchanged, the write may still arrive. And once a removed channel has been pruned or published
  // to, nothing shows that it was removed.
  if (unanswered && (isUnchanged || !found || next.release === null)) {
    return yield* unknown(unanswered);
  }
  return yield* refusal && isUnchanged ? refusal : movedByAnother(state);
});

/** After Ctrl-C, the user must not take a switch that happened for one that did not. */
const reportInterruptedSwitch = (
  state: ChannelState,
  next: Channel,
): Effect.Effect<void, never, StoreServices> =>
  readChannel(state.name).pipe(
    Effect.timeout(LAST_LOOK_MILLIS),
    Effect.map((found) => wentLive(state, next, found)),
    Effect.orElseSucceed(() => false),
    Effect.flatMap((hasSwitched) =>
      warn(
        hasSwitched
          ? `${describeSwitch(state, next, "has")}, although the command was stopped.`
          : `${describeSwitch(state, next, "may have")}. ${LOOK_FIRST}`,
      ),
    ),
  );

/**
 * Tests whether the store ignores `If-Match`, by writing the draft again under an ETag that cannot
 * match.
 */
const ignoresConditions = ({ name, draft }: StoredDraft): StoreEffect<boolean> =>
  Effect.orElseSucceed(
    putRecordOnce("drafts", name, draft, { etagMatches: IMPOSSIBLE_ETAG }),
    () => false,
  );

/** On a store that ignores conditions, the later of two racing writes replaces the earlier. */
const checkNotOverwritten = Effect.fnUntraced(function* (state: ChannelState, next: Channel) {
  yield* warn(
    "this store ignores If-Match on writes, so two commands that switch a channel at once can both succeed while only one takes effect. Run one at a time.",
  );
  yield* Effect.sleep(RACE_WINDOW_MILLIS);
  const found = yield* Effect.orElseSucceed(readChannel(state.name), () => undefined);
  if (found === undefined || wentLive(state, next, found)) return;
  return yield* new ChannelMovedError({
    channel: state.name,
    message: `${describeSwitch(state, next, "had")}, and then another command wrote over that.`,
  });
});

/**
 * Switches the channel, if it is still in `state`. `draft` keeps the change's files from being
 * pruned until then, and `cleanUp` runs once the switch has succeeded. Removing a channel needs neither.
 */
export const switchChannel = Effect.fnUntraced(function* (
  state: ChannelState,
  change: ChannelChange,
  draft?: StoredDraft,
  cleanUp: StoreEffect<void> = Effect.void,
): Effect.fn.Return<void, StorageError | SwitchError, StoreServices> {
  const inlined = yield* gatherInlined(change);
  if (draft) yield* checkDraftAge(draft);
  const canBeOverwritten = draft !== undefined && (yield* ignoresConditions(draft));
  const etag = yield* requireUnmoved(state);
  const next = yield* withInlinedIfItFits(yield* nextRecord(state, change), inlined);
  yield* writeChannel(state, next, etag).pipe(
    Effect.andThen(canBeOverwritten ? checkNotOverwritten(state, next) : Effect.void),
    Effect.andThen(cleanUp),
    Effect.onInterrupt(() => reportInterruptedSwitch(state, next)),
  );
});

// `explain --live`: asks the bucket for each candidate, follows redirects, and says why a path is 404.
import * as Effect from "effect/Effect";
import { channelName } from "../../domain/releases/keys.ts";
import type { SiteFiles } from "../../domain/site-files/site-files.ts";
import { previewOf } from "../../domain/rules/host.ts";
import { route } from "../../programs/serve/route/route.ts";
import type { LeftOut } from "../../publish/progress.ts";
import { pathsOf } from "../../publish/store/encode.ts";
import { findDrop } from "../../publish/store/history.ts";
import { openLiveRelease } from "../../publish/store/live-release.ts";
import type { ChannelState } from "../../publish/store/next-channel.ts";
import { openSiteReader, type SiteReader } from "../../publish/store/site-reader.ts";
import { readRelease } from "../../publish/store/store.ts";
import { readChannelState } from "../../publish/store/switch-channel.ts";
import { Settings } from "../../services/settings.ts";
import { nfc } from "../../support/text.ts";
import { fail } from "../failure.ts";
import { explainedRequest, explanationLines, section } from "./explanation.ts";
import type { ExplainedRequest } from "./rule-names.ts";
import { readsOf } from "./step-lines.ts";

const MOST_REDIRECTS = 10;

interface LiveSite extends SiteReader {
  /** Undefined on a plain bucket. */
  readonly channel: ChannelState | undefined;
  readonly lingering: ReadonlySet<string>;
}

/** The release of the channel that answers at `url`, which may be a preview's, or the plain files. */
const openLiveSite = Effect.fnUntraced(function* (url: URL) {
  const { releases } = yield* Settings;
  if (!releases) {
    const reader = yield* openSiteReader(undefined);
    return { ...reader, channel: undefined, lingering: new Set<string>() } satisfies LiveSite;
  }
  const name =
    (releases.previewHost && previewOf(url.href, releases.previewHost)) ?? releases.channel;
  const channel = channelName.test(name) ? yield* readChannelState(name) : undefined;
  if (!channel?.record?.release)
    return yield* fail(`The channel "${name}" has no release, so every path is 404.`);
  const { files } = yield* (yield* openLiveRelease(channel)).lingering;
  const reader = yield* openSiteReader(channel.record.release);
  return { ...reader, channel, lingering: new Set(pathsOf(files)) } satisfies LiveSite;
});

/** Looks every candidate up. The first step that answers says where the visitor goes next. */
const lookUp = Effect.fnUntraced(function* (live: LiveSite, { site, request }: ExplainedRequest) {
  const found = new Map<string, boolean>();
  let answer: { readonly location?: string | undefined } | undefined;
  for (const step of route(site, request)) {
    if (step._tag === "Answer")
      answer ??= step.answer._tag === "Redirect" ? step.answer : { location: undefined };
    if (step._tag === "Refuse") answer ??= {};
    if (step._tag !== "Search") continue;
    for (const lookup of step.lookups) {
      for (const { kind, path, isCopy } of readsOf(site, lookup)) {
        const stored = nfc(path).slice(1);
        const isFound =
          kind === "prefix"
            ? stored === "" || (yield* live.entries(stored)).length > 0
            : live.lingering.has(stored) || (yield* live.file(stored)) !== undefined;
        found.set(path, isFound);
        if (!isFound || isCopy || answer) continue;
        if (lookup._tag === "Folder") answer = lookup.redirect();
        else answer = lookup._tag === "MovedPage" ? lookup.redirect : (step.redirectIfFound ?? {});
      }
    }
  }
  return { found, answer };
});

/** The stored path that differs from `path` only in letter case. */
const findOtherCase = Effect.fnUntraced(function* (live: LiveSite, path: string) {
  let stored = "";
  for (const name of path.match(/[^/]+\/?/g) ?? []) {
    const wanted = stored + name;
    const paths = pathsOf(yield* live.entries(stored));
    const match = paths.includes(wanted)
      ? wanted
      : paths.find((each) => each.toLowerCase() === wanted.toLowerCase());
    if (match === undefined) return undefined;
    stored = match;
  }
  return stored === path ? undefined : stored;
});

const describeDrop = Effect.fnUntraced(function* (channel: ChannelState, paths: Array<string>) {
  const drop = yield* findDrop(channel, paths);
  if (drop === undefined) return [];
  const { path, lastIn, droppedBy } = drop;
  const by = droppedBy && (yield* readRelease(droppedBy))?.madeBy?.command;
  const cause = droppedBy
    ? `was dropped by release ${droppedBy}${by ? ` (${by})` : ""}`
    : "left the site with a rollback";
  return [`/${path} ${cause}. "releases restore ${lastIn} /${path}" brings it back`];
});

const findCauses = Effect.fnUntraced(function* (
  live: LiveSite,
  candidates: ReadonlyArray<string>,
  leftOut: ReadonlyArray<LeftOut>,
) {
  const paths = candidates.map((path) => nfc(path).slice(1));
  const otherCases = yield* Effect.forEach(paths, (path) => findOtherCase(live, path));
  const holds = ({ name }: LeftOut): boolean =>
    paths.some((path) => path === name || path.startsWith(name.replace(/\/?$/, "/")));
  return [
    ...(live.channel ? yield* describeDrop(live.channel, paths) : []),
    ...otherCases.flatMap((path) => (path ? [`/${path} differs only in letter case`] : [])),
    ...leftOut.filter(holds).map(({ name, reason }) => `publish leaves ${name} out: ${reason}`),
  ];
});

/** `leftOut` is what `publish` leaves out of the project's folder. */
export const explainLive = Effect.fnUntraced(function* (
  first: URL,
  files: SiteFiles | undefined,
  leftOut: Effect.Effect<ReadonlyArray<LeftOut>>,
) {
  const settings = yield* Settings;
  const live = yield* openLiveSite(first);
  const lines: Array<string> = [];
  const seen = new Set<string>();
  for (let url = first; ;) {
    seen.add(url.href);
    const explained = yield* explainedRequest(settings, url, files, live.channel && live.aliases);
    const { found, answer } = yield* lookUp(live, explained);
    lines.push(...explanationLines({ ...explained, found }, files));
    if (answer === undefined) {
      const causes = yield* findCauses(live, [...found.keys()], yield* leftOut);
      return [...lines, ...section("Why it is 404", causes)];
    }
    const next = answer.location === undefined ? undefined : new URL(answer.location, url);
    if (next?.hostname !== first.hostname) return lines;
    if (seen.has(next.href) || seen.size > MOST_REDIRECTS)
      return [...lines, "", "The redirects go on without end."];
    lines.push("", `Then GET ${next.pathname}${next.search}`);
    url = next;
  }
});

import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { ReleaseSettings } from "../../domain/config/topics/releases.ts";
import type { FolderContents } from "../../publish/folder/folder-contents.ts";
import { Progress } from "../../publish/progress.ts";
import type { HashedFile } from "../../publish/releases/hash-files.ts";
import { planRelease, type ReleasePlan } from "../../publish/releases/plan-release.ts";
import { publishRelease } from "../../publish/releases/publish-release.ts";
import { Settings } from "../../services/settings.ts";
import { fail, type Failure } from "../failure.ts";
import { print } from "../terminal.ts";
import { inBytes } from "./progress.ts";
import type { Findings } from "./summary.ts";

export interface ReleaseFlags {
  readonly channel: string | undefined;
  readonly message: string | undefined;
  readonly dryRun: boolean;
  readonly json: boolean;
}

/** How the coming release differs from the live one. */
interface Changes {
  /** The live hashes, by key. */
  readonly before: ReadonlyMap<string, string>;
  readonly changed: ReadonlyArray<HashedFile>;
  readonly dropped: ReadonlyArray<string>;
}

function changesOf({ root }: SiteSettings, { live, files }: ReleasePlan): Changes {
  const before = new Map(live.map(({ path, sha256 }) => [root + path, sha256]));
  const after = new Set(files.map(({ key }) => key));
  return {
    before,
    changed: files.filter(({ key, sha256 }) => before.get(key) !== sha256),
    dropped: [...before.keys()].filter((key) => !after.has(key)),
  };
}

function planLines(
  { uploads }: ReleasePlan,
  { before, changed, dropped }: Changes,
  { leftOut }: Findings,
): Array<string> {
  const toSend = new Set(uploads);
  return [
    ...leftOut.map(({ name, reason }) => `leave out  ${name} (${reason})`),
    ...Array.from(new Set([...changed, ...uploads]), (entry) => {
      const cost = toSend.has(entry) ? inBytes(entry.size) : "no upload";
      return `${before.has(entry.key) ? "replace" : "add    "}    ${entry.key} (${cost})`;
    }).sort(),
    ...dropped.map((key) => `drop       ${key}`),
  ];
}

/** Makes the folder a release, and moves the channel to it. */
export const releaseFolder = Effect.fnUntraced(
  function* (
    settings: SiteSettings & { readonly releases: ReleaseSettings },
    readFolder: Effect.Effect<FolderContents, Failure>,
    flags: ReleaseFlags,
    findings: Findings,
  ) {
    const { channel = settings.releases.channel } = flags;
    const progress = yield* Progress;
    findings.extra = { channel, release: null };
    const plan = yield* planRelease(channel, readFolder);
    const previous = plan.previous;
    const changes = changesOf(settings, plan);
    findings.unchanged = plan.files.length - changes.changed.length;
    const preview = settings.releases.previewHost?.replace(":channel", channel);
    function conclude(release: string | null, conclusion: string): void {
      findings.extra = { channel, release, previous, preview };
      findings.conclusion =
        conclusion + (preview ? ` Preview: https://${preview}${settings.basePath}/` : "");
      for (const key of changes.dropped) progress.deleted.push(key);
    }

    if (plan.isLive) {
      return conclude(previous, `Nothing changed: "${channel}" stays on release ${previous}.`);
    }
    if (flags.dryRun) {
      for (const { key, size } of plan.uploads) progress.uploaded.push({ key, size });
      const lines = planLines(plan, changes, findings);
      if (!flags.json && lines.length > 0) print(lines.join("\n"));
      return conclude(null, `A new release would go live on "${channel}".`);
    }
    const release = yield* publishRelease(plan, flags.message);
    if (release !== undefined) conclude(release, `Release ${release} is live on "${channel}".`);
    else findings.conclusion = `No release was made, and "${channel}" is as it was.`;
  },
  (run, settings) => Effect.provideService(run, Settings, settings),
  (run) =>
    Effect.catchTag(
      run,
      ["ReleaseError", "ChannelMovedError", "SwitchUnknownError"],
      ({ message }) => fail(message),
    ),
);

import { existsSync } from "node:fs";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { decodePath, stripBasePath } from "../../domain/http/path.ts";
import { isLoopback } from "../../domain/http/transport.ts";
import {
  configFlag,
  defaultConfigFile,
  type LoadedConfig,
  loadConfig,
} from "../config/config-file.ts";
import { checkEvents, type EventOptions, whyNoEvents } from "../doctor/events.ts";
import { prepareSite, runChecks } from "../doctor/run-checks.ts";
import type { Check } from "../doctor/file-checks.ts";
import { aliasesLeadTo, sameConfig } from "../doctor/rule-checks.ts";
import { signsIn } from "../doctor/sign-in-check.ts";
import { skipped } from "../doctor/site-under-test.ts";
import { fail, type Failure, orFailure } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { readSecret } from "../secret.ts";
import { FOLDER_DEFAULT, siteFolder } from "../site-folder.ts";
import { readPublishable } from "../../publish/source/disk-source.ts";
import { parseAliases } from "../../publish/change/aliases.ts";
import { parseFolder } from "../../publish/site-path.ts";
import { userPath } from "../paths.ts";
import { aliasFlag, intoFlag } from "../publish/release-flags.ts";
import { targetLayer } from "../publish/target-layer.ts";
import { findTarget, toFlag } from "../account/target.ts";
import { counted, print } from "../terminal.ts";

const LONGEST_SECONDS = 600;

const secondsFlag = (name: string, description: string): Flag.Flag<number | undefined> =>
  Flag.Int(name).pipe(
    Flag.withMetavar("SECONDS"),
    Flag.withDescription(description),
    Flag.filter(
      (seconds) => seconds >= 1 && seconds <= LONGEST_SECONDS,
      () => `1 to ${LONGEST_SECONDS} seconds`,
    ),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  );

function originOf(typed: string, basePath: string): Effect.Effect<string, Failure> {
  const whole = typed.includes("://") ? typed : `https://${typed}`;
  // What was typed is not repeated, since it may hold a password.
  if (!/^https?:\/\/[^/.]/i.test(whole) || !URL.canParse(whole)) {
    return fail("Give the site's address first, as in https://files.example.com.");
  }
  const { origin, pathname, username, password } = new URL(whole);
  if (username || password) return fail("Leave the user name and password out of the address.");
  const path = decodePath(pathname);
  const below = typeof path === "string" ? stripBasePath(path, basePath) : undefined;
  return pathname === "/" || below === "" || below === "/"
    ? Effect.succeed(origin)
    : fail(`The config puts the site at ${origin}${basePath}/; give that, or set "basePath".`);
}

const eventsCheck = Effect.fnUntraced(function* (
  config: LoadedConfig,
  to: string | undefined,
  options: EventOptions,
) {
  const reason =
    config.settings.publish?.folder === false
      ? '"publish.folder" is false, so this project changes no file in the bucket'
      : whyNoEvents(config.settings, options.seconds);
  if (reason !== undefined) return (() => Effect.succeed(skipped(reason))) satisfies Check;
  const bucket = yield* Layer.build(targetLayer(yield* findTarget(to, config)));
  return ((site) => Effect.provide(checkEvents(site, options), bucket)) satisfies Check;
});

const signInCheck = Effect.fnUntraced(function* (origin: string, username: string) {
  if (origin.startsWith("http:") && !isLoopback(origin)) {
    return yield* fail("--user sends a password, so give the site's https:// address.");
  }
  return signsIn(username, yield* readSecret("password", undefined));
});

/** Only the default folder may be missing: one that the user or the config names must be there. */
function folderToCheck(given: string | undefined, config: LoadedConfig): string | undefined {
  const folder = siteFolder(given, config);
  const isNamed = (given ?? config.settings.publish?.folder) !== undefined;
  return folder !== false && (isNamed || existsSync(userPath(folder))) ? folder : undefined;
}

export const doctor = Command.make(
  "doctor",
  {
    url: Argument.String("url").pipe(Argument.withDescription("The live site's address")),
    folder: Argument.String("folder").pipe(
      Argument.withDescription(`The site's files. ${FOLDER_DEFAULT} if it exists`),
      Argument.optional,
      Argument.map(Option.getOrUndefined),
    ),
    config: configFlag,
    into: intoFlag("The folder is only the part of the site at this path"),
    alias: aliasFlag("With --into: check that this alias leads there. May be given several times"),
    user: Flag.String("user").pipe(
      Flag.withMetavar("NAME"),
      Flag.withDescription("Also sign in as this user, with the password from a prompt or stdin"),
      Flag.optional,
      Flag.map(Option.getOrUndefined),
    ),
    timeout: secondsFlag("timeout", "The time limit for each read. Default: 15"),
    events: switchFlag("events", "Also upload and delete a small file, to see its listing change"),
    to: toFlag,
    wait: secondsFlag("wait", "How long to wait for each event. Default: 60, or 150 with KV"),
    dryRun: switchFlag("dry-run", "Say what --events would upload, and change nothing"),
  },
  Effect.fnUntraced(function* (flags) {
    if (!flags.events && (flags.to ?? flags.wait) !== undefined) {
      return yield* fail("--to and --wait are for --events; add that, or leave them out.");
    }
    if (flags.alias.length > 0 && flags.into === undefined) {
      return yield* fail("--alias needs --into, the path that the alias should lead to.");
    }
    const configFile = flags.config ?? defaultConfigFile();
    const config = yield* loadConfig(configFile);
    const { settings, source } = config;
    const origin = yield* originOf(flags.url, settings.basePath);
    const into = yield* orFailure(parseFolder(settings, flags.into ?? "/", "--into"));
    const aliases = yield* orFailure(parseAliases(settings, flags.alias, into));
    const folder = folderToCheck(flags.folder, config);
    const contents =
      folder === undefined
        ? undefined
        : yield* orFailure(readPublishable(userPath(folder), settings, settings.root + into));
    // KV takes a minute or more to show a change.
    const seconds = flags.wait ?? (settings.listings?.kv === undefined ? 60 : 150);
    const more: Record<string, Check> = {};
    if (configFile !== undefined) more["config"] = sameConfig;
    if (flags.user !== undefined) more["sign in"] = yield* signInCheck(origin, flags.user);
    if (flags.alias.length > 0) more["aliases"] = aliasesLeadTo(aliases);
    if (flags.events) {
      more["events"] = yield* eventsCheck(config, flags.to, { dryRun: flags.dryRun, seconds });
    }

    const files = folder === undefined ? "no folder" : `the folder "${folder}"`;
    print(`Checking ${origin}${settings.basePath}/ with ${source} and ${files}`);
    const site = yield* prepareSite(
      origin,
      settings,
      contents,
      flags.timeout ?? 15,
      flags.into !== undefined,
    );
    const outcomes = yield* runChecks(site, more);
    const count = (wanted: string): number =>
      outcomes.filter(({ result }) => result === wanted).length;
    if (count("FAIL") > 0) return yield* fail(`${counted(count("FAIL"), "check")} failed.`);
    const warned = count("warn") > 0 ? `, ${count("warn")} with a warning` : "";
    print(`${counted(count("ok"), "check")} passed, ${count("skip")} skipped${warned}.`);
  }, Effect.scoped),
).pipe(Command.withDescription("Check a live site against the config and the folder"));

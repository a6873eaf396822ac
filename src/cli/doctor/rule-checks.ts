import * as Effect from "effect/Effect";
import { isRedirect } from "../../domain/http/status.ts";
import { limits } from "../../domain/limits.ts";
import { slotKey } from "../../domain/listing/listing-record.ts";
import { releasesKey } from "../../domain/releases/keys.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { counted } from "../terminal.ts";
import { advice, adviceFrom, isAccessLogin, isFirewalled } from "./advice.ts";
import { compare, describe, type Judge, sameStatus } from "./compare.ts";
import type { Check } from "./file-checks.ts";
import { failed, passed, type Patient, urlPathOf } from "./site-under-test.ts";
import { locationOf, type Reading } from "./http-answer.ts";
import { certainAnswer, foldersOf, pathsFor, pickTargets, spread } from "./samples.ts";

interface PathCheck {
  /** One path of each group is asked, if one `fits`. */
  readonly groups: (patient: Patient) => ReadonlyArray<ReadonlyArray<string>>;
  readonly fits: (right: Reading) => boolean;
  readonly judge: Judge;
  readonly whenRight: string;
  readonly whenNone: string;
}

const MOST_PATHS = 4;

const checkPaths =
  ({ groups, fits, judge, whenRight, whenNone }: PathCheck): Check =>
  (patient) =>
    Effect.flatMap(pickTargets(patient, groups(patient), fits, MOST_PATHS), (targets) =>
      compare(
        patient,
        targets.map((target) => ({ target })),
        judge,
        { whenRight: `${whenRight} (${counted(targets.length, "path")})`, whenNone },
      ),
    );

const filePaths = ({ files }: Patient): Array<string> => files.map(({ path }) => path);
const isMissing = ({ status }: Reading): boolean => status === 404;
const isRefusal = ({ status }: Reading): boolean => status === 401 || status === 403;

export const home: Check = Effect.fnUntraced(function* (patient) {
  const target = urlPathOf(patient, "/");
  const url = patient.origin + target;
  const [got, right] = [yield* patient.live({ target }), yield* certainAnswer(patient, target)];
  const text = `${target} is ${describe(got, url)}`;
  const shown = adviceFrom(got, url, right);
  if (right === undefined) {
    return shown && shown !== advice.cached ? failed(text, shown) : passed(text);
  }
  const flaw = isRefusal(right)
    ? isClosed({ url, got, right })
    : sameStatus(isMissing(got) ? advice.unpublished : advice.otherPaths)({ url, got, right });
  return flaw ? failed(`${target} ${flaw[0]}`, shown ?? flaw[1]) : passed(text);
});

export const slash = checkPaths({
  groups: (patient) => [
    foldersOf(patient)
      .filter((folder) => folder !== "/")
      .map((folder) => folder.slice(0, -1)),
    patient.settings.basePath === "" ? [] : [""],
  ],
  fits: isRedirect,
  judge: sameStatus(advice.otherPaths),
  whenRight: "a folder's name leads to its page",
  whenNone: "no known folder has a redirect",
});

export const redirects = checkPaths({
  groups: (patient) => [
    spread(filePaths(patient).filter((path) => path.endsWith(".html"))),
    spread(patient.redirected),
    ...pathsFor(patient, patient.settings.rules.redirects, []),
  ],
  fits: isRedirect,
  judge: sameStatus(advice.oldDeploy),
  whenRight: "they lead where the rules say",
  whenNone: "there is none to try",
});

export const missing = checkPaths({
  groups: ({ unusedName }) => [[`/${unusedName}.txt`], [`/${unusedName}/`]],
  fits: () => true,
  judge: (pair) => (isRefusal(pair.right) ? isClosed : sameStatus(advice.oldDeploy))(pair),
  whenRight: "a missing path is answered as the config says",
  whenNone: "the answer depends on the folder",
});

/** A custom verifier, or Cloudflare Access, may refuse in a way of its own. */
const isClosed: Judge = (pair) => {
  const { url, got, right } = pair;
  if (got.status === 403 || isAccessLogin(locationOf(got, url))) return undefined;
  const asks = ({ headers }: Reading): boolean => headers.has("www-authenticate");
  if (got.status === 401 && asks(right) && !asks(got)) {
    return ["is 401 with no WWW-Authenticate, so no browser asks for a password", advice.rebuilt];
  }
  return sameStatus(advice.exposed)(pair);
};

export const protectedPaths = checkPaths({
  groups: (patient) => [
    ...pathsFor(patient, patient.settings.rules.auth, filePaths(patient)),
    spread(filePaths(patient)),
  ],
  fits: isRefusal,
  judge: isClosed,
  whenRight: "a visitor with no password is refused",
  whenNone: "no protected path is known",
});

/** Cloudflare's firewall stops requests for names such as /.env before the Worker sees them. */
const isWithheld: Judge = (pair) =>
  isFirewalled(pair.got) ? undefined : sameStatus(advice.exposed)(pair);

export const denied = checkPaths({
  groups: (patient) => [
    spread(patient.denied),
    ...(patient.settings.dotfiles === "deny" ? [["/.env"], ["/.git/config"]] : []),
    ...pathsFor(patient, patient.settings.rules.denied, patient.denied),
  ],
  fits: isMissing,
  judge: isWithheld,
  whenRight: "404",
  whenNone: "no denied path is known",
});

export const internal: Check = Effect.fnUntraced(function* (patient, samples) {
  const { internalPrefix, root, releases, siteFiles } = patient.settings;
  const cachedPage = yield* slotKey(
    internalPrefix,
    { prefix: root, format: "html" },
    limits.keyBytes,
  );
  // The bucket's own domain knows nothing of `root`, so a key outside it is tried as it is.
  const pathOf = (key: string): string => `/${key.startsWith(root) ? key.slice(root.length) : key}`;
  return yield* checkPaths({
    groups: () => [
      [pathOf(internalPrefix)],
      [pathOf(cachedPage)],
      [pathOf(releasesKey(root, "channels", releases?.channel))],
      siteFiles
        ? [patient.files.find(({ path }) => isSiteFile(path.slice(1)))?.path ?? "/_headers"]
        : [],
    ],
    fits: isMissing,
    judge: isWithheld,
    whenRight: "the server's own files are 404",
    whenNone: "no URL leads to the server's own files",
  })(patient, samples);
});

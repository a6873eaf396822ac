// The safety rules. Every command's Change is judged by this one list, so what one command refuses,
// no other does in silence.
import * as aliases from "./aliases.ts";
import { exposesProtected } from "./exposure.ts";
import * as leaks from "./leaks.ts";
import * as losses from "./losses.ts";
import * as mistakes from "./mistakes.ts";
import { ask, forbid, refuse, type Rule, warn } from "./rule.ts";
import * as undo from "./undo.ts";

/** The first refusal ends a command. Questions and warnings follow only if there is none. */
export const rules: ReadonlyArray<Rule> = [
  refuse("unguarded", leaks.loginWithoutRule, { survivesForce: true }),
  refuse("unguarded", leaks.inSource("oldLogin"), { survivesForce: true }),
  refuse("project", leaks.inSource("project")),
  refuse("server-code", leaks.inSource("serverCode")),
  refuse("subfolder", leaks.siteInSubfolder),
  refuse("ignore-file", leaks.inSource("ignoreMistake")),
  refuse("search-index", leaks.inSource("openIndex")),
  refuse("lfs-pointer", leaks.inSource("lfsPointer")),
  // With the wrong folder, going on would empty the site, so the message does not say how to.
  refuse("empty", mistakes.nothingToPublish, { namesOverride: false }),
  forbid("not-found", mistakes.nothingToRemove),
  refuse("damaged", losses.brokenFiles, { stopsRollback: true }),
  refuse("damaged", losses.hiddenByDamage),
  refuse("changed-since", undo.changedSince),
  forbid("alias", aliases.brokenAlias),
  forbid("alias", aliases.aliasesLeadNowhere),
  refuse("alias", aliases.aliasGivesWay),
  refuse("alias", aliases.aliasReplacesFiles),
  refuse("older", aliases.aliasIsOlder),
  refuse("shared-bytes", losses.bytesStayElsewhere),
  refuse("in-the-way", losses.copiesInTheWay),
  refuse("stale-copy", losses.falseCopies),
  refuse("has-releases", mistakes.bucketHasReleases),
  refuse("plain-files", losses.lacksPlainFiles),
  refuse("mass-delete", losses.massDeletion),
  refuse("home-page", losses.deletesHomePage),
  refuse("preserved", losses.dropsPreserved),
  refuse("preserved", losses.replacesPreserved),
  refuse("preserved", undo.restoreTakesPreserved),
  refuse("added-to", losses.dropsAdded),
  refuse("withdrawn", losses.bringsBackWithdrawn),
  refuse("withdrawn", undo.undoBringsBackWithdrawn),
  refuse("immutable", losses.changesImmutable),
  refuse("exposed", exposesProtected),

  ask(losses.dropsHomePage),
  ask(aliases.aliasMovesBack),

  warn(mistakes.sparedFiles),
  warn(mistakes.strayCopies),
  warn(mistakes.staleCopies),
  warn(mistakes.bucketHasPlainFiles),
  warn(aliases.droppedAliases),
  warn(aliases.aliasStays),
];

/** The reasons that `allow` takes. */
export const allowableReasons: ReadonlyArray<string> = [
  ...new Set(rules.flatMap(({ kind, reason }) => (kind === "refuse" && reason ? [reason] : []))),
];

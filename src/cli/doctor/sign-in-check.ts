import * as Effect from "effect/Effect";
import type { Guard } from "../../domain/config/topics/auth.ts";
import { guardsOf } from "../../programs/access.ts";
import { rulesOf } from "../../publish/source/publishable.ts";
import { advice, adviceFromAnswer, isAccessLogin } from "./advice.ts";
import type { Check } from "./file-checks.ts";
import { locationOf } from "./http-answer.ts";
import { pathsFor } from "./samples.ts";
import { type Advice, failed, passed, urlPathOf } from "./site-under-test.ts";

/** Few enough that a wrong password does not set off the limit on guesses. */
const MOST_RULES = 4;

const lists = ({ users }: Guard, username: string): boolean =>
  users?.some((user) => user.username === username) ?? false;

function adviceForRefusal({ users }: Guard, username: string): Advice {
  const secret = users?.find((user) => user.username === username)?.passwordEnv;
  if (!secret) return advice.wrongPassword;
  return {
    cause: `The password is wrong, or the Worker's secret ${secret} is missing or misspelt.`,
    fix: `Look for it in "npx wrangler secret list", and set it with "npx wrangler secret put ${secret}".`,
  };
}

/**
 * Sends the password to one path of each rule that may know the user. Every rule that lists the user
 * must accept it. Of the rules that look their users up elsewhere, one is enough.
 */
export const signsIn = (username: string, password: string): Check =>
  Effect.fnUntraced(function* (site) {
    const rules = yield* rulesOf(site.settings);
    const known = site.files.map(({ path }) => path);
    const targets = new Map<Guard, string>();
    for (const path of pathsFor(site, site.settings.rules.auth, known).flat()) {
      const target = urlPathOf(site, path);
      const [guard] = guardsOf(rules, path, site.origin + target);
      const mayKnowUser = guard && (lists(guard, username) || guard.usersKv || guard.verify);
      if (!mayKnowUser || targets.has(guard)) continue;
      // A denied path, for one, is answered before any password is looked at.
      const { status } = yield* site.model({ target, method: "HEAD" });
      if (status === 401) targets.set(guard, target);
    }
    if (targets.size === 0) return failed(`no rule has the user "${username}"`, advice.noSuchUser);

    const authorization = `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
    const tried = yield* Effect.forEach([...targets].slice(0, MOST_RULES), ([guard, target]) =>
      Effect.map(site.live({ target, method: "HEAD", headers: { authorization } }), (answer) => ({
        guard,
        target,
        answer,
      })),
    );
    // A 403 is for a visitor who has signed in and may not read this path, and a 404 for a made-up path.
    const refused = tried.filter(
      ({ target, answer }) =>
        answer.status === 401 ||
        answer.status >= 429 ||
        isAccessLogin(locationOf(answer, site.origin + target)),
    );
    const wrong =
      refused.find(({ guard }) => lists(guard, username)) ??
      (refused.length === tried.length ? refused[0] : undefined);
    if (wrong === undefined) return passed(`"${username}" can sign in`);
    const { guard, target, answer } = wrong;
    return failed(
      `${target} is ${answer.status} for "${username}"`,
      answer.status === 429
        ? advice.tooManyGuesses
        : (adviceFromAnswer(answer, site.origin + target, undefined) ??
            adviceForRefusal(guard, username)),
    );
  });

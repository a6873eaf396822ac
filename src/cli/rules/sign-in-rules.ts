// What `check` and `explain` say about the ways to sign in.
import type { SiteSettings } from "../../domain/config/settings.ts";
import { type Guard, hasPasswords } from "../../domain/config/topics/auth.ts";
import { allowedNames } from "../../domain/rules/allow-users.ts";
import type { ConfigProblem } from "../../support/errors.ts";

/** Each way in which a visitor can satisfy the rule at `path`. */
export function waysToSignIn(guard: Guard, path: string, url: string): Array<string> {
  const { access, sessionKeyEnv, signingKeyEnv, authorize, custom, allowUsers, home } = guard;
  const revoked = guard.revokedLinks?.join(", ");
  const users = allowedNames(guard, path, url).join(", ") || "nobody";
  const allowed = access?.allow?.join(", ") ?? "all whom Access lets in";
  return [
    hasPasswords(guard) &&
      (sessionKeyEnv
        ? "a password, on the sign-in page or by Basic Auth"
        : "a password, by Basic Auth"),
    signingKeyEnv && `a signed link${revoked ? `, unless it is named ${revoked}` : ""}`,
    access && `Cloudflare Access of the team "${access.team}", for ${allowed}`,
    authorize && 'the "authorize" function, which is asked for each path',
    custom !== undefined && "your own AuthVerifier, which is asked for each path",
    allowUsers &&
      `of those who sign in, it allows ${users}; others get ${home ? `a 302 to ${home}` : "a 403"}`,
  ].filter((way) => typeof way === "string");
}

/** Rules whose source has a folder for each user, but which let every user into all of them. */
export function signInWarnings(settings: SiteSettings): Array<ConfigProblem> {
  return settings.rules.auth.flatMap(
    ({ source, users = [], usersKv, access, allowUsers }, index) => {
      const hasSeveralUsers =
        usersKv || access || new Set(users.map(({ username }) => username)).size > 1;
      const folder = typeof source === "string" && /\/(:\w+)\}?\{?\//.exec(source)?.[1];
      if (allowUsers || !hasSeveralUsers || !folder) return [];
      const message = `every user may open every "${folder}" folder; to keep each user to the folder of that name, add "allowUsers": ["${folder}"]`;
      return [{ place: `auth[${index}]`, message }];
    },
  );
}

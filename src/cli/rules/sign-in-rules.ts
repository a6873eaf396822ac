// What `check` and `explain` say about the ways to sign in.
import type { SiteSettings } from "../../domain/config/settings.ts";
import { type Guard, hasPasswords } from "../../domain/config/topics/auth.ts";
import { makeRulesRouter } from "../../layers/router/rules-router.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import { examplePaths } from "./example-paths.ts";

/** Each way in which a visitor can satisfy the rule. */
export function waysToSignIn(guard: Guard): Array<string> {
  const { access, sessionKeyEnv, signingKeyEnv, authorize, custom } = guard;
  const allowed = access?.allow?.join(", ") ?? "all whom Access lets in";
  return [
    hasPasswords(guard) &&
      (sessionKeyEnv
        ? "a password, on the sign-in page or by Basic Auth"
        : "a password, by Basic Auth"),
    signingKeyEnv && "a signed link",
    access && `Cloudflare Access of the team "${access.team}", for ${allowed}`,
    authorize && 'the "authorize" function, which is asked for each path',
    custom !== undefined && "your own AuthVerifier, which is asked for each path",
  ].filter((way) => typeof way === "string");
}

const blocksForms = (policy: string): boolean =>
  /(?:^|[;,])\s*(?:form-action\s+'none'|sandbox(?![^;,]*allow-forms))/i.test(policy);

/** Rules with a sign-in page that cannot be used. */
export function signInWarnings(settings: SiteSettings): Array<ConfigProblem> {
  const router = makeRulesRouter(settings);
  const policyAt = (path: string): string =>
    new Map(router.headers(path, "https://any.invalid/").set).get("content-security-policy") ?? "";
  return settings.rules.auth.flatMap((rule, index) => {
    if (rule.sessionKeyEnv === undefined) return [];
    const paths = rule.host === undefined ? examplePaths(rule.pattern, "x", [1]) : [];
    const blocked = [...paths, ...paths.map((path) => `${path}/`)].find((path) =>
      blocksForms(policyAt(path)),
    );
    if (blocked === undefined) return [];
    const message = `the Content-Security-Policy of "${blocked}" keeps a browser from sending the sign-in form; allow "form-action 'self'", and in a sandbox "allow-forms"`;
    return [{ place: `auth[${index}].sessionKeyEnv`, message }];
  });
}

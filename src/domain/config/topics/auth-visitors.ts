// The checks on the keys of an `auth` rule that go by a visitor's name.
import * as Schema from "effect/Schema";
import { linkName } from "../../credentials/signed-link.ts";
import { checkPath } from "../../http/path.ts";
import { compilePattern } from "../../rules/pattern.ts";
import { countSet, textLike, textThat } from "../fields.ts";
import { hostParameterNames } from "../host-field.ts";

function checkUser(entry: string): string | undefined {
  if (entry === "" || entry !== entry.trim()) return "is empty, or starts or ends with a space";
  return /^(?:[@*]|group:)/.test(entry)
    ? 'must be one name, or a parameter such as ":client"; domains and groups belong in "access.allow"'
    : undefined;
}

export const allowUsersSchema = (): Schema.$Array<Schema.String> =>
  Schema.Array(textThat(checkUser)).check(
    Schema.makeFilter(
      (names) => names.length > 0 || "lets nobody in; remove it to let in all who sign in",
    ),
  );

export const revokedLinksSchema = (): Schema.$Array<Schema.String> =>
  Schema.Array(
    textLike(linkName, 'must be the name that "sign --name" gave the link, not the link'),
  );

export function checkHome(home: string): string | undefined {
  if (!home.startsWith("/") || /[?#]/.test(home) || checkPath(home) !== home)
    return 'must be a path without "basePath", such as "/clients/:user/"';
  if (/%[\da-f]{2}/i.test(home))
    return 'has a percent-escape; write the character itself, as in "/my files/"';
  const other = /:(?!user\b)\w+/.exec(home)?.[0];
  return other && `has "${other}"; write ":user" for the visitor's name`;
}

interface WrittenRule {
  readonly source: string | RegExp;
  readonly host?: string | null | undefined;
  readonly allowUsers?: ReadonlyArray<string> | null | undefined;
  readonly [key: string]: unknown;
}

export function checkVisitorKeys(rule: WrittenRule): Schema.FilterOutput {
  const { allowUsers, verify, users, usersKv, access, custom } = rule;
  if (rule.revokedLinks && !rule.signingKeyEnv)
    return 'has "revokedLinks" but no "signingKeyEnv"; list the names in the rule that has the key';
  if (!allowUsers)
    return !rule.home || 'has "home" but no "allowUsers", so nobody is sent there; add it';
  if (countSet(verify, users, usersKv, access, custom) === 0)
    return 'has "allowUsers" but no users; add "users", "usersKv", "access" or "verify"';
  const names = [...hostParameterNames(rule), ...compilePattern(rule.source).names];
  const unknown = allowUsers.find(
    (entry) => entry.startsWith(":") && !names.includes(entry.slice(1)),
  );
  const issue = `has "${unknown}", which is no parameter of the rule's "source" or "host"`;
  return unknown === undefined || { path: ["allowUsers"], issue };
}

import * as Schema from "effect/Schema";
import { globNames } from "../rules/glob.ts";
import { parseHost } from "../rules/host.ts";
import { compilePattern } from "../rules/pattern.ts";
import { textThat, unsetOr } from "./fields.ts";

export interface HostKey {
  /** Only for this host, such as "www.example.com". `:name` captures all or part of one label. */
  host?: string;
}

interface WrittenRule {
  readonly source: string | RegExp;
  readonly host?: string | null | undefined;
}

function checkHost(text: string): string | undefined {
  if (text.length <= 253 && /^(?:(?:[\w-]|:[a-z])+(?:\.|$))+$/i.test(text)) return undefined;
  const advice = text.includes("*")
    ? 'write ":name" in place of "*"'
    : 'write it in ASCII, without scheme, port or path, as in "www.example.com"';
  return `${JSON.stringify(text)} is no host name; ${advice}`;
}

export const Host = unsetOr(textThat(checkHost));

export const hostParameterNames = ({ host }: WrittenRule): Array<string> =>
  globNames(parseHost(host) ?? []);

export const parameterNamesAreUnique = Schema.makeFilter((rule: WrittenRule) => {
  if (!rule.host) return true;
  const names = [...hostParameterNames(rule), ...compilePattern(rule.source).names];
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  return !twice || { path: ["host"], issue: `":${twice}" stands twice in the rule; rename one` };
});

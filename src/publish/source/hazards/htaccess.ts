import { compileGitignore } from "../gitignore.ts";

/** Tests a file's name. Undefined stands for every name. */
export type NameTest = ((name: string) => boolean) | undefined;

const SECTION = /^<(\/?)(\w+)\s*(.*?)>/;
const RESTRICTION = /^require\s+(?!all\s+granted|not\s)|^deny\s+from\s+all\b/i;

/** The names that `<Files>` or `<FilesMatch>` is for. A pattern that only Apache can read matches all. */
function namesOf(section: string, argument: string): NameTest {
  const pattern = argument.replace(/^~\s*/, "").replace(/^(["'])(.*)\1\s*$/, "$2");
  if (!/match/i.test(section) && !argument.startsWith("~")) {
    const findLine = compileGitignore([pattern]);
    return pattern === "*" ? undefined : (name) => findLine(name) !== undefined;
  }
  try {
    const regexp = new RegExp(pattern.replace("(?i)", ""), "i");
    return (name) => regexp.test(name);
  } catch {
    return undefined;
  }
}

/** `<Limit POST>` and `<LimitExcept GET>` leave reading open. */
const isForOtherMethods = (section: string, argument: string): boolean =>
  /^limit/i.test(section) && /\bGET\b/.test(argument) === /except$/i.test(section);

/** The names of the files that an `.htaccess` keeps from the public, in its folder and below. */
export function restrictedNames(text: string): Array<NameTest> {
  const restricted: Array<NameTest> = [];
  const sections: Array<readonly [name: string, argument: string]> = [];
  // In Apache 2.2, "Allow from all" undoes "Deny from all".
  const allowsAll = /^\s*order\s+deny\s*,\s*allow\s+deny from all\s+allow from all/im.test(text);
  for (const line of text.split(/[\r\n]+/).map((whole) => whole.trim())) {
    const [, closes, name, argument = ""] = SECTION.exec(line) ?? [];
    if (closes) sections.pop();
    else if (name) sections.push([name, argument]);
    if (!RESTRICTION.test(line) || (allowsAll && /^deny/i.test(line))) continue;
    if (sections.some((section) => isForOtherMethods(...section))) continue;
    const files = sections.find(([section]) => /^files/i.test(section));
    restricted.push(files ? namesOf(...files) : undefined);
  }
  return restricted;
}

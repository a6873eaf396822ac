/** What is wrong with a source from another tool, and its form here if it has one. */
export interface Respelling {
  readonly advice: string;
  readonly source?: string;
}

const bareStar = /(?<![\\.\])]|:\w+)\*(?![\w"])|\.\*(?!\))/;

/** Any pattern offered for these would match something else than was meant. */
const untranslatable: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /^\/?(?:(?:\*+|\(\.\*\))\/)*\\?\.(?:\*+|\(\.[*+]\))(?:\/\*+)*$/,
    'stands for dotfiles; remove it, and set "dotfiles" to "deny" or "hide"',
  ],
  [/\{[^}]*,[^}]*\}(?![^(]*\))|\([^)]*\|/, "lists alternatives; write one rule for each"],
  [
    /^[!^]|\$$|\(\?|\[(?:[!^]|\w-\w)(?![^(]*\))|:\w+\((?!\.[*+]\))[^)]*[./]/,
    "is a glob or regular expression that no pattern can spell; use a RegExp in library mode",
  ],
  [/(?<!\\|:\w+)\?/, 'holds "?", but no query is matched; ":name" stands for unknown text'],
];

type Spelling = readonly [RegExp, advice: string, replacement: string];

const NAME_IT = 'needs a name after "*", as in';

/** From Next.js and Express 4. "*#" is a wildcard that has yet to get its name. */
const parameterSpellings: ReadonlyArray<Spelling> = [
  [/\/:(\w+)\*/g, 'has "*" after a name; write', "{/*$1}"],
  [/:(\w+)\+/g, "repeats a parameter; write", "*$1"],
  [/\/:(\w+)\(\.\*\)$/g, "repeats a parameter; write", "{/*$1}"],
  [/:(\w+)\(\.[*+]\)/g, "repeats a parameter; write", "*$1"],
  [/([/.]):(\w+)\?/g, 'has "?" after a name; write', "{$1:$2}"],
  [/\/\(\.\*\)$/g, "holds a regular expression; write", "{/*#}"],
  [/(?<=\/)\(\.\*\)(?=[./])|\(\.\+\)/g, "holds a regular expression; write", "*#"],
  [/\(\.\*\)/g, "holds a regular expression; write", "{*#}"],
  [
    /(:\w+)\([^()]*\)/g,
    "holds a regular expression; use a RegExp in library mode, or for any text",
    "$1",
  ],
];

/** A glob's star may match nothing, and a wildcard may not, so most go in braces. */
const globSpellings: ReadonlyArray<Spelling> = [
  [/^\/?\*\*\/([^*]*[^*/])\/?$/, NAME_IT, "/**/$1/**"],
  [/^(?![/{])/, NAME_IT, "/"],
  [/\/\*\*\/\*(?!\*)/g, NAME_IT, "/*"],
  [/\/\*+$/, NAME_IT, "{/*#}"],
  [/\/\*\*(?=\/)/g, NAME_IT, "{/*#}"],
  [/(?<=(?<!\{)\/)\*+(?=[./])/g, NAME_IT, "*#"],
  [/(?<!\\|\{\/?)\*+(?![#*])/g, NAME_IT, "{*#}"],
];

const reserved: Spelling = [
  /(?<!\\)[()[\]+?!]|(?<!\\):(?![a-z_"])/gi,
  "holds a reserved character; to match it, escape it, as in",
  "\\$&",
];

export function respell(typed: string): Respelling | undefined {
  const hopeless = untranslatable.find(([shape]) => shape.test(typed));
  if (hopeless) return { advice: hopeless[1] };

  let advice: string | undefined;
  let source = typed;
  const globs = bareStar.test(typed) ? globSpellings : [];
  for (const [spelling, says, replacement] of [...parameterSpellings, ...globs, reserved]) {
    const replaced = source.replace(spelling, replacement);
    if (replaced !== source) advice ??= says;
    source = replaced;
  }
  let count = 0;
  source = source.replaceAll("*#", () => `*path${count++ ? count : ""}`);
  return advice === undefined
    ? undefined
    : { advice, source: source.replace(/^\{\/(\*\w+)\}$/, "/{$1}") };
}

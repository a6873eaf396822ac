/** What is wrong with a source in another tool's syntax, and the same source in ours, if there is one. */
export interface Translation {
  readonly advice: string;
  readonly source?: string;
}

const bareStar = /(?<![\\.\])]|:\w+)\*(?![\w"])|\.\*(?!\))/;

/** No pattern means the same as these sources, so they get advice alone. */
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

type Replacement = readonly [RegExp, advice: string, replacement: string];

const NEEDS_A_NAME = 'needs a name after "*", as in';

/** From Next.js and Express 4. "*#" is a wildcard that has yet to get its name. */
const parameterReplacements: ReadonlyArray<Replacement> = [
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

/** A glob's star may match nothing, and a wildcard may not, so most wildcards go in braces. */
const globReplacements: ReadonlyArray<Replacement> = [
  [/^\/?\*\*\/([^*]*[^*/])\/?$/, NEEDS_A_NAME, "/**/$1/**"],
  [/^(?![/{])/, NEEDS_A_NAME, "/"],
  [/\/\*\*\/\*(?!\*)/g, NEEDS_A_NAME, "/*"],
  [/\/\*+$/, NEEDS_A_NAME, "{/*#}"],
  [/\/\*\*(?=\/)/g, NEEDS_A_NAME, "{/*#}"],
  [/(?<=(?<!\{)\/)\*+(?=[./])/g, NEEDS_A_NAME, "*#"],
  [/(?<!\\|\{\/?)\*+(?![#*])/g, NEEDS_A_NAME, "{*#}"],
];

const reserved: Replacement = [
  /(?<!\\)[()[\]+?!]|(?<!\\):(?![a-z_"])/gi,
  "holds a reserved character; to match it, escape it, as in",
  "\\$&",
];

export function translateSource(typed: string): Translation | undefined {
  const refusal = untranslatable.find(([shape]) => shape.test(typed));
  if (refusal) return { advice: refusal[1] };

  let advice: string | undefined;
  let source = typed;
  const globs = bareStar.test(typed) ? globReplacements : [];
  for (const [syntax, itsAdvice, replacement] of [...parameterReplacements, ...globs, reserved]) {
    const replaced = source.replace(syntax, replacement);
    if (replaced !== source) advice ??= itsAdvice;
    source = replaced;
  }
  let count = 0;
  source = source.replaceAll("*#", () => `*path${count++ ? count : ""}`);
  return advice === undefined
    ? undefined
    : { advice, source: source.replace(/^\{\/(\*\w+)\}$/, "/{$1}") };
}

import * as Effect from "effect/Effect";
import {
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { ConfigError, configError, type ConfigProblem } from "../../support/errors.ts";
import { limits } from "../limits.ts";
import { decodeText, isGarbled, NOT_UTF8 } from "../../support/text.ts";
import { configTooLarge, type RawConfig } from "./decode.ts";
import { formatKeyPath } from "./problems.ts";

const fixes: Readonly<Partial<Record<ReturnType<typeof printParseErrorCode>, string>>> = {
  InvalidSymbol: 'this is not JSON; put keys and text in straight double quotes (")',
  PropertyNameExpected: "a key in double quotes is missing",
  ValueExpected: "a value is missing",
  ColonExpected: 'a ":" is missing after the key',
  CommaExpected: 'a "," is missing before this',
  CloseBraceExpected: 'a "}" is missing',
  CloseBracketExpected: 'a "]" is missing',
  EndOfFileExpected: 'text follows the config; remove it, or an extra "}" before it',
  UnexpectedEndOfComment: 'a comment is not closed; add "*/"',
  UnexpectedEndOfString: "a string is not closed on its line; add its quote",
  InvalidEscapeCharacter: "a backslash starts no JSON escape; write it twice",
  InvalidCharacter: "a string holds a tab or control character; escape it",
};

/** Reads JSON that may have a byte-order mark, comments and trailing commas. */
export function parseConfigText(source: string): Effect.Effect<RawConfig, ConfigError> {
  if (source.length > limits.configCharacters) return Effect.fail(configTooLarge());
  const text = source.replace(/^\uFEFF+/, "");
  try {
    const errors: Array<ParseError> = [];
    const tree = parseTree(text, errors, { allowTrailingComma: true });
    if (tree === undefined || errors.length > 0) {
      return Effect.fail(new ConfigError({ problems: syntaxProblems(text, errors) }));
    }
    return Effect.succeed({ value: getNodeValue(tree), problems: repeatedKeys(tree, []) });
  } catch {
    // The parser recurses, and overflows the stack on thousands of brackets.
    return Effect.fail(configError("config", "is nested too deeply; check its brackets"));
  }
}

/** Reads a config file in UTF-8 or UTF-16. */
export function parseConfigFile(bytes: Uint8Array): Effect.Effect<RawConfig, ConfigError> {
  const text = decodeText(bytes);
  return isGarbled(text) ? Effect.fail(configError("config", NOT_UTF8)) : parseConfigText(text);
}

/** Reports only the first error of each line, since the others follow from that error. */
function syntaxProblems(text: string, errors: ReadonlyArray<ParseError>): Array<ConfigProblem> {
  const problems: Array<ConfigProblem> = [];
  const lineBreak = /\r\n?|\n|$/g;
  let line = 0;
  let lineStart = 0;
  let lineEnd = -1;
  for (const { error, offset } of errors) {
    if (offset <= lineEnd) continue;
    while (offset > lineEnd) {
      line += 1;
      lineStart = lineBreak.lastIndex;
      lineEnd = lineBreak.exec(text)?.index ?? Infinity;
    }
    problems.push({
      place: `line ${line}, column ${offset - lineStart + 1}`,
      message: fixes[printParseErrorCode(error)] ?? "this is not valid JSON",
    });
  }
  return problems;
}

function repeatedKeys(node: Node, path: ReadonlyArray<PropertyKey>): Array<ConfigProblem> {
  const seen = new Set<string>();
  return (node.children ?? []).flatMap((child, index) => {
    if (child.type !== "property") return repeatedKeys(child, [...path, index]);
    const [name, value] = child.children ?? [];
    const key = String(name?.value);
    const inner = value ? repeatedKeys(value, [...path, key]) : [];
    const isRepeated = seen.has(key);
    seen.add(key);
    return isRepeated
      ? [
          { place: formatKeyPath([...path, key]), message: "is given twice; merge the two" },
          ...inner,
        ]
      : inner;
  });
}

import * as Predicate from "effect/Predicate";
import type * as SchemaAST from "effect/SchemaAST";
import type * as SchemaIssue from "effect/SchemaIssue";
import type { ConfigProblem } from "../../support/errors.ts";

type Path = ReadonlyArray<PropertyKey>;

/** Such as `auth[0].source`. */
export function formatKeyPath(path: Path): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`));
  return steps.join("").replace(/^\./, "") || "config";
}

/** Puts the Schema's issues into words. No message quotes a wrong value, which may be a password. */
export function problemsOf(issue: SchemaIssue.Issue, path: Path = []): Array<ConfigProblem> {
  const problem = (message: string): Array<ConfigProblem> => [
    { place: formatKeyPath(path), message },
  ];
  switch (issue._tag) {
    case "Pointer":
      return problemsOf(issue.issue, [...path, ...issue.path]);
    case "Composite":
      return issue.issues.flatMap((inner) => problemsOf(inner, path));
    case "AnyOf": {
      const specific = issue.issues.filter((inner) => !isTypeMismatch(inner));
      return specific.length > 0
        ? specific.flatMap((inner) => problemsOf(inner, path))
        : problem(mustBe(issue.ast));
    }
    case "Filter": {
      const message = issue.filter.annotations?.message;
      return Predicate.isString(message) ? problem(message) : problemsOf(issue.issue, path);
    }
    case "InvalidValue":
      return problem(String(issue.annotations?.message));
    case "InvalidType":
      return problem(mustBe(issue.ast));
    case "MissingKey":
      return problem("is missing; add it");
    case "UnexpectedKey":
      return problem(`is not a known key; ${suggestKey(String(path.at(-1)), issue.ast)}`);
    default:
      return problem("is not valid");
  }
}

const isTypeMismatch = (issue: SchemaIssue.Issue): boolean =>
  issue._tag === "InvalidType" || (issue._tag === "AnyOf" && issue.issues.every(isTypeMismatch));

const joinWithOr = (choices: ReadonlyArray<string>): string =>
  choices.length > 1 ? `${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}` : choices.join("");

const mustBe = (ast: SchemaAST.AST): string => `must be ${joinWithOr(kindsOf(ast))}`;

function kindsOf(ast: SchemaAST.AST): Array<string> {
  switch (ast._tag) {
    case "Union":
      return ast.types.flatMap(kindsOf);
    case "Null":
    case "Undefined":
      return [];
    case "Literal":
      return [JSON.stringify(ast.literal)];
    case "Boolean":
      return ["true", "false"];
    case "Arrays":
      return ["a list [ … ]"];
    case "Objects":
      return ["an object { … }"];
    case "Declaration":
      return [String(ast.annotations?.expected)];
    default:
      return [`a ${ast._tag.toLowerCase()}`];
  }
}

function suggestKey(typed: string, ast: SchemaAST.AST): string {
  const known =
    ast._tag === "Objects" ? ast.propertySignatures.map(({ name }) => String(name)) : [];
  const [nearest] = known
    .map((key) => ({
      key,
      distance: editDistance(typed.slice(0, 64).toLowerCase(), key.toLowerCase()),
    }))
    .filter(({ key, distance }) => distance <= Math.max(2, key.length / 3))
    .sort((a, b) => a.distance - b.distance);
  return nearest
    ? `did you mean "${nearest.key}"?`
    : `use ${joinWithOr(known.map((key) => `"${key}"`))}`;
}

/** Levenshtein distance, in which two swapped neighbours count as one edit. */
function editDistance(a: string, b: string): number {
  const rows: Array<Array<number>> = [];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 0; i <= a.length; i++) {
    const row: Array<number> = (rows[i] = []);
    for (let j = 0; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        i + j,
        at(i - 1, j) + 1,
        at(i, j - 1) + 1,
        at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? at(i - 2, j - 2) + 1 : Infinity,
      );
    }
  }
  return at(a.length, b.length);
}

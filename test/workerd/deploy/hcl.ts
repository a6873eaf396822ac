// Evaluates the part of HCL that the module uses, and throws on the rest. It knows nothing of
// Terraform's type conversions, unknown values or sensitive marks.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { getExpressionAst } from "@cdktf/hcl2json";

type Scope = Record<string, unknown>;

function tostring(value) {
  if (typeof value === "object") throw new Error("tostring needs a primitive");
  return String(value);
}

function keys(value) {
  if (typeof value !== "object" || Array.isArray(value)) throw new Error("keys needs a map");
  return Object.keys(value).sort();
}

const functions = {
  alltrue: (list) => list.every(Boolean),
  base64encode: (text) => Buffer.from(text).toString("base64"),
  coalesce: (...values) => values.find((value) => value !== null && value !== ""),
  concat: (...lists) => lists.flat(),
  contains: (list, value) => list.includes(value),
  distinct: (list) => [...new Set(list)],
  filesha256: (path) => createHash("sha256").update(readFileSync(path)).digest("hex"),
  join: (separator, list) => list.join(separator),
  jsonencode: (value) => JSON.stringify(value),
  keys,
  length: (value) => [...value].length,
  merge: (...maps) => Object.assign({}, ...maps),
  nonsensitive: (value) => value,
  range: (start, end, step) =>
    Array.from({ length: Math.ceil((end - start) / step) }, (_, index) => start + index * step),
  regex: (pattern, text) => text.match(pattern.replaceAll("[:space:]", "\\s"))[0],
  sensitive: (value) => value,
  substr: (text, start, length) => text.slice(start, start + length),
  tostring,
};

const operators = {
  add: (a, b) => a + b,
  equal: (a, b) => a === b,
  lessThanOrEqual: (a, b) => a <= b,
  logicalAnd: (a, b) => a && b,
  logicalNot: (a) => !a,
  logicalOr: (a, b) => a || b,
  multiply: (a, b) => a * b,
};

function member(holder, name) {
  if (holder[name] === undefined) throw new Error(`There is no "${name}"`);
  return holder[name];
}

function run({ type, meta, children }, scope: Scope) {
  const child = (index, inner = scope) => run(children[index], inner);
  const all = () => children.map((node) => run(node, scope));
  const written = (text) => children.find((node) => node.meta?.value === text);
  const attempt = (onSuccess, onFailure) => {
    try {
      return onSuccess(child(0));
    } catch {
      return onFailure();
    }
  };
  switch (type) {
    case "literalValue":
      return meta.type === "string" ? meta.value : JSON.parse(meta.value);
    case "templateWrap":
      return child(0);
    case "template":
      return all().join("");
    case "tuple":
      return all();
    case "object":
      return Object.fromEntries(
        Object.entries(meta.items).map(([name, text]) => [name, run(written(text), scope)]),
      );
    case "scopeTraversal":
      return meta.traversal.reduce((holder, { segment }) => member(holder, segment), scope);
    case "index":
      return member(child(0), child(1));
    case "conditional":
      return child(child(0) ? 1 : 2);
    case "unaryOp":
    case "binaryOp":
      return member(operators, meta.operator)(...all());
    case "function":
      if (meta.name === "can")
        return attempt(
          () => true,
          () => false,
        );
      if (meta.name === "try")
        return attempt(
          (value) => value,
          () => child(1),
        );
      return member(functions, meta.name)(...all());
    case "for": {
      const source = child(0);
      const entries = Array.isArray(source)
        ? [...source.entries()]
        : keys(source).map((key) => [key, source[key]]);
      return entries
        .map(([key, value]) => ({ ...scope, [meta.keyVar]: key, [meta.valVar]: value }))
        .filter((inner) => !meta.conditionalExpression || child(2, inner))
        .map((inner) => child(1, inner));
    }
    default:
      throw new Error(`Cannot evaluate an expression of type "${type}"`);
  }
}

/** Turns a value as hcl2json gives it, with expressions inside "${}", into a function of a scope. */
export async function compile(value) {
  if (typeof value === "string" && value.includes("${")) {
    const tree = await getExpressionAst("expression.tf", `"${value}"`);
    return (scope: Scope) => run(tree, scope);
  }
  if (value === null || typeof value !== "object") return () => value;
  const parts = [];
  for (const [name, part] of Object.entries(value)) parts.push([name, await compile(part)]);
  return (scope: Scope) =>
    Array.isArray(value)
      ? parts.map(([, part]) => part(scope))
      : Object.fromEntries(parts.map(([name, part]) => [name, part(scope)]));
}

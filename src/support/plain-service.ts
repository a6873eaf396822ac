/**
 * A user's service may be an instance of a class. A spread would lose its methods, and a method that
 * is passed on by itself would lose its `this`. The result is a plain object, for which both are safe.
 */
export function toPlainService<Service extends object>(service: Service): Service {
  const inherited: Record<string, unknown> = {};
  let prototype: object | null = Object.getPrototypeOf(service);
  if (prototype === Object.prototype) return service;
  while (prototype !== null && prototype !== Object.prototype) {
    for (const name of Object.getOwnPropertyNames(prototype)) {
      if (name === "constructor") continue;
      const member: unknown = Reflect.get(service, name);
      inherited[name] = typeof member === "function" ? member.bind(service) : member;
    }
    prototype = Object.getPrototypeOf(prototype);
  }
  return { ...inherited, ...service };
}

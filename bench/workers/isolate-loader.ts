/** Has the side that the path names answer in the isolate that the query names, which it makes if need be. */
export default {
  fetch(request: Request, env) {
    const { pathname, search } = new URL(request.url);
    const [, name, ...path] = pathname.split("/");
    const isolate = env.LOADER.get(name + search, () => {
      const { modules, data, bindings } = env.SIDES[name];
      const bytes = Object.entries(data ?? {}).map(([file, text]) => [
        file,
        { data: new TextEncoder().encode(text as string).buffer },
      ]);
      return {
        compatibilityDate: "2026-05-03",
        mainModule: "main.js",
        modules: { ...modules, ...Object.fromEntries(bytes) },
        env: bindings,
        globalOutbound: null,
      };
    });
    return isolate.getEntrypoint().fetch(`https://files.test/${path.join("/")}`);
  },
};

// Every other URL is relative to the page, so its path must end in a slash. Only the browser can
// tell whether it does, as routers and proxies strip the prefix before the console sees it.

if (location.pathname.endsWith("/")) {
  const sheets = ["base", "data", "forms"].map(
    (name) =>
      new Promise((onload) => {
        const link = { rel: "stylesheet", href: `assets/styles/${name}.css`, onload };
        document.head.append(Object.assign(document.createElement("link"), link));
      }),
  );
  const [{ start }] = await Promise.all([import("./assets/main.js"), ...sheets]);
  start();
} else {
  location.replace(`${location.origin}${location.pathname}/${location.hash}`);
}

export {};

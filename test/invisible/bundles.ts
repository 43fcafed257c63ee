import { readPage, samplesIn } from "../docs/pages.js";
import { root } from "../package/project.js";
import { bundle } from "../runtimes/servers.js";

/** Makes the README's first sample importable, as it stands there. */
export const readmeSample = {
  name: "readme-sample",
  setup(build) {
    build.onResolve({ filter: /^readme-sample$/ }, ({ path }) => ({ path, namespace: path }));
    build.onLoad({ filter: /./, namespace: "readme-sample" }, () => ({
      contents: samplesIn(readPage("README.md"))[0].code,
      loader: "ts",
      resolveDir: root,
    }));
  },
};

/** A file of this folder with the built package, as one module. */
export const bundleFile = (path: string, options = {}): Promise<string> =>
  bundle(`test/invisible/${path}`, { format: "esm", plugins: [readmeSample], ...options });

/** Where esbuild's stand-in for `await` resumes a function. */
const RESUMPTION = "Promise.resolve(x.value).then(fulfilled, rejected)";

/** Functions that wait at the same time share one collection, and then give the finalizers a turn. */
const COLLECTOR = `
let nextCollection;
const collectGarbage = () =>
  (nextCollection ??= new Promise((resolve) =>
    setImmediate(() => {
      nextCollection = undefined;
      gc();
      setImmediate(resolve);
    }),
  ));
`;

/** As `bundleFile`, with a full garbage collection at every `await` of the package and the app. It needs `--expose-gc`. */
export async function bundleCollecting(path: string, options = {}): Promise<string> {
  const code = await bundleFile(path, { ...options, supported: { "async-await": false } });
  if (!code.includes(RESUMPTION)) throw new Error("esbuild now writes await in another way");
  return COLLECTOR + code.replace(RESUMPTION, RESUMPTION.replace(".then", ".finally(collectGarbage).then"));
}

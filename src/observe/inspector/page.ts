import { html, Markup } from "./html.js";
import { SCRIPT } from "./script.js";
import { STYLE } from "./style.js";

/** The cache's options that the forms depend on. */
interface Abilities {
  readonly hasBuckets: boolean;
  readonly hasPaths: boolean;
}

const VERBATIM = html`autocomplete="off" autocapitalize="off" spellcheck="false"`;

const lookUpForm = ({ hasBuckets }: Abilities): Markup => html`<form class="card" id="look-up">
  <h3>Look up a URL</h3>
  <label>URL <input name="url" required placeholder="/posts/1" ${VERBATIM}></label>
  ${hasBuckets && html`<label>Bucket <input name="bucket" required ${VERBATIM}></label>`}
  <button>Look up</button>
  <div role="status"></div>
</form>`;

const purgeForm = ({ hasPaths }: Abilities): Markup => html`<form class="card" id="purge">
  <h3>Purge</h3>
  <label>By <select name="kind">
    <option value="url">URL</option>
    <option value="tag">Tag</option>
    <option value="path" ${!hasPaths && "disabled"}>Path, with any query</option>
    <option value="prefix" ${!hasPaths && "disabled"}>Path, and all below it</option>
  </select></label>
  ${!hasPaths && html`<p class="muted">To purge by path, give the cache <code>paths: true</code>.</p>`}
  <label>What to purge <input name="target" required ${VERBATIM}></label>
  <label class="choice"><input type="checkbox" name="soft"> Soft: mark it stale, and keep it</label>
  <button>Purge</button>
  <div role="status"></div>
</form>`;

export const page = (panels: Markup, abilities: Abilities, nonce: string): Markup => html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Cache inspector</title>
  <link rel="icon" href="data:,">
  <style nonce="${nonce}">${new Markup(STYLE)}</style>
  <script type="module" nonce="${nonce}">${new Markup(SCRIPT)}</script>
</head>
<body>
  <header>
    <h1>Cache inspector</h1>
    <a href="#store">Look up or purge</a>
    <span id="state" class="type hit" role="status">Live</span>
    <button type="button" id="pause">Pause</button>
  </header>
  <main>
    <div class="activity">${panels}</div>
    <div id="store" tabindex="-1">
      <div class="intro">
        <h2>The store</h2>
        <p class="muted">Entries and purges are the store's: they hold for every instance that shares it.</p>
      </div>
      ${lookUpForm(abilities)}
      ${purgeForm(abilities)}
    </div>
  </main>
</body>
</html>`;

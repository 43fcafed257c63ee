// Prints the milliseconds that it takes to load a program of `cold-start.js` and have its first answers.
const [program] = globalThis.Deno?.args ?? process.argv.slice(2);
const start = performance.now();
await (await import(program)).default.test();
const time = performance.now() - start;
console.log(JSON.stringify(time));

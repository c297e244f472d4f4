// pg-main.js SETTINGS: the program that is bundled for Deno and Bun.
import { attempt } from "./attempts.js";
import ask from "./pg.js";

attempt(ask, JSON.parse(process.argv[2])).then((results) => console.log(JSON.stringify(results)));

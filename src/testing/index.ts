export * from "./certificates/index.js";

export default {
  optimizeDeps: { exclude: ["libssl-wasm"] },
};

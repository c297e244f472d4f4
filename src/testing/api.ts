/** What `libssl-wasm/testing` exports in every runtime. Each entry point adds the functions that need a binary. */
export * from "./certificates/index.js";
export { compareTraces, type Difference } from "./diff/compare.js";
export type { CaseResult, DiffOptions, DiffReport, ScenarioResult } from "./diff/diff.js";
export { type Dimension, generateScenario } from "./diff/generate.js";
export { formatReport } from "./diff/report.js";
export type { WasmEngineOptions } from "./engines/wasm.js";
export { parseScenario } from "./scenario/parse.js";
export type {
  CallbackRule,
  ClientSettings,
  DerDamage,
  DescribedCertificate,
  DescribedCrl,
  DescribedOcspResponse,
  GivenCertificate,
  GivenCrl,
  MessageDamage,
  ResolvedScenario,
  ResolvedSide,
  Scenario,
  ScenarioInput,
  ServerSettings,
  Step,
} from "./scenario/types.js";
export type {
  CallbackCall,
  Engine,
  EngineResult,
  Message,
  Observation,
  Part,
  PartName,
  ProgramUnderTest,
  SideTrace,
  StepTrace,
  Trace,
  WireRecord,
} from "./trace.js";

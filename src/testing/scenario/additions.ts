/** What the format has gained since its first release. An engine gets none of it unless it says that it understands. */
import type { ResolvedScenario } from "./types.js";

const USES = {
  identities: ({ client, server }) => client.otherIdentities ?? server.otherIdentities,
  psk: ({ client, server }) => client.psk ?? server.psk,
  ocsp: ({ client, server }) => client.verify.ocsp ?? server.ocspResponse,
  updateKeys: ({ steps }) => steps.some((step) => step.updateKeys),
  damage: ({ steps }) => steps.some((step) => step.damage?.length),
} satisfies Record<string, (scenario: ResolvedScenario) => unknown>;

export type Addition = keyof typeof USES;
export const ADDITIONS = Object.keys(USES) as Addition[];

export const additionsIn = (scenario: ResolvedScenario): Addition[] => ADDITIONS.filter((name) => USES[name](scenario));

// The WebSocket that the rivals get under Node, for this library's column.
export { WebSocket } from "ws";

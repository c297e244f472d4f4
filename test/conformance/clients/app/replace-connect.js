import tls from "node:tls";
import { connect } from "libssl-wasm/tls";

tls.connect = connect;

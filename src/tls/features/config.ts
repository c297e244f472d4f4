/** `config`: any other setting that openssl.cnf has. */
import {
  SSL_CONF_FLAG_CERTIFICATE,
  SSL_CONF_FLAG_CLIENT,
  SSL_CONF_FLAG_FILE,
  SSL_CONF_FLAG_SERVER,
  SSL_CONF_FLAG_SHOW_ERRORS,
  SSL_CONF_TYPE_STRING,
  SSL_CONF_TYPE_UNKNOWN,
} from "../../../bindings/generated/constants.js";
import { inputRefused } from "../../core/error-queue.js";
import { InputError, quote } from "../../core/errors.js";
import { aString, recordOf } from "../../core/options.js";
import { option, type Setup } from "../engine/settings.js";
import { aCipherList } from "./protocol.js";

function applyConfig(config: Record<string, string>, { scope, sys, ctx, role }: Setup): void {
  const conf = scope.own(sys.SSL_CONF_CTX_new(), sys.SSL_CONF_CTX_free);
  const side = role === "client" ? SSL_CONF_FLAG_CLIENT : SSL_CONF_FLAG_SERVER;
  sys.SSL_CONF_CTX_set_flags(conf, side | SSL_CONF_FLAG_FILE | SSL_CONF_FLAG_CERTIFICATE | SSL_CONF_FLAG_SHOW_ERRORS);
  sys.SSL_CONF_CTX_set_ssl_ctx(conf, ctx);
  for (const [command, value] of Object.entries(config)) {
    const name = `config.${command}`;
    const type = sys.SSL_CONF_cmd_value_type(conf, command);
    if (type === SSL_CONF_TYPE_UNKNOWN)
      throw new InputError(name, `is not a command that SSL_CONF_cmd knows for a ${role}`);
    if (type !== SSL_CONF_TYPE_STRING)
      throw new InputError(name, "names a file: pass its contents as cert, key, trust or clientCAs");
    if (command.toLowerCase() === "cipherstring") aCipherList(value, name);
    if (sys.SSL_CONF_cmd(conf, command, value) <= 0)
      throw inputRefused(sys, name, (cause) => `OpenSSL refuses ${quote(value)}: ${cause}`);
  }
  scope.must(sys.SSL_CONF_CTX_finish(conf));
}

export const configOptions = {
  /** Any other `SSL_CONF_cmd`, by its name in openssl.cnf. Applied last, in order. */
  config: option<Record<string, string>>({ check: recordOf(aString), apply: applyConfig }),
};

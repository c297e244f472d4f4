// Each command's flags in release 0.1.0. Those with = take a value. Never edit them.
export const FLAGS = {
  verify: `
    explain show_chain nameopt= verbose CAfile= CApath= CAstore= no-CAfile no-CApath no-CAstore trusted= untrusted=
    CRLfile= pass= wasm= purpose= verify_hostname= verify_ip= verify_email= verify_depth= attime= auth_level=
    verify_name= policy= partial_chain x509_strict no_check_time ignore_critical check_ss_sig allow_proxy_certs
    crl_check crl_check_all extended_crl use_deltas policy_check explicit_policy inhibit_any inhibit_map
    policy_print suiteB_128_only suiteB_128 suiteB_192 trusted_first no_alt_chains issuer_checks vfyopt= json help`,
  connect: `
    CAfile= servername= verify_mode= CRLfile= verify_depth= partial_chain x509_strict no_check_time crl_check
    crl_check_all cert= key= pass= tls1_2 tls1_3 min_protocol= max_protocol= cipher= ciphersuites= groups= alpn=
    keylogfile= timeout= wasm= enable_pha ign_eof ignore_unexpected_eof quiet json help`,
  serve: `
    CAfile= verify_mode= CRLfile= verify_depth= partial_chain x509_strict no_check_time crl_check crl_check_all
    cert= key= pass= tls1_2 tls1_3 min_protocol= max_protocol= cipher= ciphersuites= groups= alpn= keylogfile=
    timeout= wasm= out= naccept= quiet json help`,
  diff: `
    count= seed= vary= ignore= out= max_findings= no_shrink jobs= timeout= json help`,
};

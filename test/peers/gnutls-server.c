/*
 * gnutls-server CA_FILE IDENTITY_FILE PRIORITY: echoes one client, whose certificate it requires and verifies.
 * It listens on loopback, and prints the port. GnuTLS's own gnutls-serv can only listen on every interface.
 */
#include <arpa/inet.h>
#include <gnutls/gnutls.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

static int accept_on_loopback(void) {
    struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1)
        || getsockname(listener, (struct sockaddr *)&address, &size)) {
        perror("can't listen");
        exit(1);
    }
    printf("listening on %s:%d\n", inet_ntoa(address.sin_addr), ntohs(address.sin_port));
    fflush(stdout);
    return accept(listener, NULL, NULL);
}

static int must(int result) {
    if (result >= 0) return result;
    fprintf(stderr, "%s\n", gnutls_strerror(result));
    exit(1);
}

static int refuse(gnutls_session_t session, int client, int error) {
    unsigned status = gnutls_session_get_verify_cert_status(session);
    gnutls_datum_t text;
    char unread[4096];
    if (error == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR) {
        must(gnutls_certificate_verification_status_print(status, GNUTLS_CRT_X509, &text, 0));
        fprintf(stderr, "%s\n", text.data);
    }
    gnutls_alert_send_appropriate(session, error);
    /* Closing with data unread would send a reset, which can overtake the alert. */
    shutdown(client, SHUT_WR);
    while (recv(client, unread, sizeof unread, 0) > 0) continue;
    return must(error);
}

int main(int count, char **arguments) {
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    char data[4096];
    int client, result;
    if (count != 4) return 2;

    must(gnutls_certificate_allocate_credentials(&credentials));
    must(gnutls_certificate_set_x509_trust_file(credentials, arguments[1], GNUTLS_X509_FMT_PEM));
    must(gnutls_certificate_set_x509_key_file(credentials, arguments[2], arguments[2], GNUTLS_X509_FMT_PEM));
    must(gnutls_init(&session, GNUTLS_SERVER));
    must(gnutls_priority_set_direct(session, arguments[3], NULL));
    must(gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials));
    gnutls_certificate_server_set_request(session, GNUTLS_CERT_REQUIRE);
    gnutls_session_set_verify_cert(session, NULL, 0);

    client = accept_on_loopback();
    gnutls_transport_set_int(session, client);
    result = gnutls_handshake(session);
    if (result < 0) return refuse(session, client, result);
    while ((result = must(gnutls_record_recv(session, data, sizeof data))) > 0)
        must(gnutls_record_send(session, data, result));
    return must(gnutls_bye(session, GNUTLS_SHUT_WR));
}

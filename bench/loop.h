/* See loop.c. */
enum { CLIENT, SERVER };

struct loop *loop_new(const char *chain, const char *key, const char *trust, const char *group, const char *suite);
void loop_handshake(struct loop *loop);
void loop_transfer(struct loop *loop);
void loop_verify(struct loop *loop);
void loop_context(struct loop *loop);

/* In native.c: charges the time since the last turn to one end. */
void end_turn(int side);

/* akma-ue mec: accounts, sessions at the edge, and handover. */
#include <openssl/crypto.h>
#include <stdio.h>

#include "keys/ue/state.h"
#include "support/clock.h"
#include "tls-profiles/mec/wire.h"
#include "ue-client/mec/account.h"
#include "ue-client/mec/follow.h"
#include "ue-client/mec/forward.h"
#include "ue-client/mec/passwords.h"
#include "ue-client/mec/travel.h"
#include "ue-client/module.h"

typedef struct {
    const akma_args *args;
    const char *action;
    const char *operand; /* or NULL */
    akma_mobile mobile;
    akma_journal journal; /* open for the actions that say so */
    akma_hop hop;
    akma_response response;
} command;

static akma_status log_in(command *self, akma_login login, akma_error *err)
{
    akma_membership member;
    char expiry[AKMA_RFC3339_SIZE];
    login.user = self->operand != NULL ? self->operand : member.user;
    login.profile = akma_arg(self->args, "user-profile");
    akma_status st =
        self->operand != NULL ? AKMA_OK : akma_membership_load(&self->mobile, &member, err);
    if (st == AKMA_OK)
        st = akma_membership_get(&self->mobile, &member, &login, err);
    if (st == AKMA_OK && strcmp(self->action, "signin") != 0)
        printf("%s is signed in at %s until %s\n", member.user, self->mobile.main,
               akma_rfc3339_encode(expiry, member.expiry));
    OPENSSL_cleanse(&member, sizeof member);
    return st;
}

static akma_status enrol(command *self, akma_error *err)
{
    akma_buf password = {0};
    bool is_new = strcmp(self->action, "signup") == 0;
    akma_status st = akma_passwords_read(is_new ? NULL : &password, is_new ? &password : NULL,
                                         akma_arg(self->args, "password-file"), err);
    if (st == AKMA_OK)
        st = log_in(self, (akma_login){self->action, .password = akma_buf_text(&password)}, err);
    akma_buf_free(&password);
    return st;
}

static akma_status renew(command *self, akma_error *err)
{
    return log_in(self, (akma_login){.option = "signin"}, err);
}

static akma_status list_devices(command *self, akma_error *err)
{
    json_t *answer = NULL;
    akma_status st =
        akma_membership_manage(&self->mobile, (akma_login){.option = "devices"}, &answer, err);
    const json_t *devices = json_object_get(answer, "devices");
    for (size_t i = 0; i < json_array_size(devices); i++) {
        const json_t *device = json_array_get(devices, i);
        uint8_t id[AKMA_MEC_DEVICE_ID_LEN];
        char text[AKMA_HEX_SIZE(sizeof id)];
        char expiry[AKMA_RFC3339_SIZE];
        if (akma_json_hex(device, "id", id, sizeof id))
            printf(
                "%s %s%s\n", akma_hex_encode(text, AKMA_ARRAY(id)),
                akma_rfc3339_encode(expiry, json_integer_value(json_object_get(device, "expiry"))),
                json_is_true(json_object_get(device, "this")) ? " this" : "");
    }
    akma_json_free(answer);
    return st;
}

/* remove-device and change-password. */
static akma_status amend(command *self, akma_error *err)
{
    akma_buf password = {0}, fresh = {0};
    bool changes = self->operand == NULL;
    akma_status st = akma_passwords_read(&password, changes ? &fresh : NULL,
                                         akma_arg(self->args, "password-file"), err);
    akma_login login = {self->action, .password = akma_buf_text(&password),
                        .new_password = changes ? akma_buf_text(&fresh) : NULL,
                        .device = self->operand};
    if (st == AKMA_OK)
        st = akma_membership_manage(&self->mobile, login, NULL, err);
    akma_buf_free(&password);
    akma_buf_free(&fresh);
    return st;
}

/* Reads the rest of the answer to the greeting, and prints it if asked. */
static akma_status finish_greeting(command *self, bool print, akma_error *err)
{
    akma_bytes part;
    akma_status st = akma_mec_outcome(&self->response, self->journal.here.edge, err);
    while (st == AKMA_OK &&
           (st = akma_requester_read(self->hop.requester, &part, err)) == AKMA_OK && part.len > 0) {
        if (print)
            fwrite(part.data, 1, part.len, stdout);
    }
    if (st == AKMA_OK && print)
        putchar('\n');
    return st;
}

static akma_status greet(command *self, akma_error *err)
{
    return akma_travel_ask(&self->hop, &self->journal, &akma_travel_greeting, &self->response, err);
}

static akma_status resume(command *self, bool print, akma_error *err)
{
    akma_status st =
        akma_travel_resume(&self->hop, &self->journal, &akma_travel_greeting, &self->response, err);
    return st == AKMA_OK ? finish_greeting(self, print, err) : st;
}

static akma_status show(command *self, akma_error *err)
{
    return resume(self, true, err);
}

static akma_status read_edge(char edge[AKMA_FQDN_SIZE], const char *name, akma_error *err)
{
    if (akma_fqdn_parse(edge, akma_text(name)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give an edge by its DNS name, not '%.100s'", name);
    return AKMA_OK;
}

static bool holds_session(const command *self)
{
    akma_membership member;
    akma_error why = {0};
    bool same = akma_membership_load(&self->mobile, &member, &why) == AKMA_OK &&
                strcmp(member.user, self->journal.user) == 0;
    OPENSSL_cleanse(&member, sizeof member);
    return same;
}

static akma_status connect_to(command *self, const char *name, akma_error *err)
{
    char edge[AKMA_FQDN_SIZE];
    akma_error why = {0};
    if (read_edge(edge, name, err) != AKMA_OK)
        return err->status;
    const akma_journal *journal = &self->journal;
    bool may_resume = akma_arg(self->args, "new") == NULL && holds_session(self);
    if (may_resume &&
        (strcmp(journal->here.edge, edge) == 0 || strcmp(journal->next.edge, edge) == 0)) {
        akma_status st = resume(self, true, &why);
        if (st != AKMA_E_NOT_FOUND && st != AKMA_E_EXPIRED)
            return st == AKMA_OK ? st : AKMA_FAIL(err, st, "%s", why.text);
    } else if (may_resume && strcmp(edge, self->mobile.main) == 0 &&
               resume(self, false, &why) == AKMA_OK && strcmp(journal->here.edge, edge) == 0) {
        /* An edge that stopped has left the session there. */
        return greet(self, err) == AKMA_OK ? finish_greeting(self, true, err) : err->status;
    }
    if (akma_hop_enter(&self->hop, &self->journal, edge, err) != AKMA_OK ||
        greet(self, err) != AKMA_OK)
        return err->status;
    return finish_greeting(self, true, err);
}

static akma_status connect_edge(command *self, akma_error *err)
{
    return connect_to(self, self->operand, err);
}

static akma_status sign_in(command *self, akma_error *err)
{
    akma_status st = renew(self, err);
    return st == AKMA_OK ? connect_to(self, self->mobile.main, err) : st;
}

static akma_status try_move(command *self, bool *fell_back, akma_error *err)
{
    char target[AKMA_FQDN_SIZE];
    size_t way = akma_arg_choice(self->args, "way", 1, AKMA_NAMES(AKMA_WAY_NAMES), err);
    if (err->status != AKMA_OK || read_edge(target, self->operand, err) != AKMA_OK)
        return err->status;
    akma_error why = {0};
    bool was_at_main = strcmp(self->journal.here.edge, self->mobile.main) == 0;
    if (akma_travel_move(&self->hop, &self->journal, target, (akma_way)(AKMA_WAY_MAIN + way),
                         &why) == AKMA_OK &&
        greet(self, &why) == AKMA_OK)
        return finish_greeting(self, true, err);

    if (resume(self, false, err) != AKMA_OK)
        return strcmp(why.text, err->text) == 0
                   ? err->status
                   : AKMA_FAIL(err, err->status, "the handover failed (%.170s), and %s", why.text,
                               err->text);
    /* Perhaps only an answer was lost. */
    if (strcmp(self->journal.here.edge, target) == 0)
        return greet(self, err) == AKMA_OK ? finish_greeting(self, true, err) : err->status;
    *fell_back = !was_at_main && strcmp(self->journal.here.edge, self->mobile.main) == 0;
    return AKMA_FAIL(err, why.status, "the handover failed: %.400s; the session is at %s", why.text,
                     self->journal.here.edge);
}

/* The source may have stopped, and left the session to the main server. */
static akma_status move(command *self, akma_error *err)
{
    bool fell_back = false;
    akma_status st = try_move(self, &fell_back, err);
    if (!fell_back)
        return st;
    *err = (akma_error){0};
    return try_move(self, &fell_back, err);
}

static akma_status check_path(const char *path, akma_error *err)
{
    return path[0] == '/' ? AKMA_OK : AKMA_FAIL(err, AKMA_E_USAGE, "a path starts with '/'");
}

static akma_status get(command *self, akma_error *err)
{
    const char *data = akma_arg(self->args, "data");
    akma_call call = {.target = self->operand};
    if (data != NULL) {
        call.method = "POST";
        call.body = akma_text(data);
    }
    /* The greeting finds the session, so that this request is sent once only. */
    if (check_path(self->operand, err) != AKMA_OK || resume(self, false, err) != AKMA_OK)
        return err->status;
    int mark = data != NULL ? akma_journal_mark(&self->journal) : -1;
    akma_journal_close(&self->journal);
    akma_status st = akma_ue_print(self->hop.requester, &call, err);
    akma_state_unlock(mark);
    return st;
}

static akma_status end(command *self, akma_error *err)
{
    akma_call call = {.method = "DELETE", .target = AKMA_MEC_PATH("session")};
    if (resume(self, false, err) != AKMA_OK ||
        akma_travel_ask(&self->hop, &self->journal, &call, &self->response, err) != AKMA_OK)
        return err->status;
    akma_journal_settle(&self->journal, NULL);
    return AKMA_OK;
}

static akma_status read_move(akma_order *order, const char *text, akma_error *err)
{
    const char *colon = strchr(text, ':');
    char way[8];
    if (colon == NULL ||
        akma_copy_text(way, sizeof way, AKMA_BYTES(text, (size_t)(colon - text))) != AKMA_OK ||
        !akma_way_parse(&order->way, way))
        return AKMA_FAIL(err, AKMA_E_USAGE, "--move takes main:EDGE, push:EDGE or pull:EDGE");
    return read_edge(order->target, colon + 1, err);
}

static akma_status follow(command *self, akma_error *err)
{
    const akma_args *args = self->args;
    akma_itinerary plan = {.path = self->operand != NULL ? self->operand : AKMA_MEC_PATH("stream")};
    plan.after = akma_arg_uint(args, "after", 0, 0, INT64_MAX, err);
    plan.count = akma_arg_uint(args, "count", 0, 1, INT64_MAX, err);
    plan.every = akma_arg_uint(args, "every", 10, 1, INT64_MAX, err);
    while (akma_arg_at(args, "move", plan.move_count) != NULL)
        plan.move_count++;
    akma_order *moves = OPENSSL_zalloc((plan.move_count + 1) * sizeof *moves);
    if (moves == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    plan.moves = moves;
    akma_status st = err->status != AKMA_OK ? err->status : check_path(plan.path, err);
    for (size_t i = 0; st == AKMA_OK && i < plan.move_count; i++)
        st = read_move(&moves[i], akma_arg_at(args, "move", i), err);
    if (st == AKMA_OK)
        st = akma_follow(&self->mobile, &plan, err);
    OPENSSL_free(moves);
    return st;
}

static akma_status forward(command *self, akma_error *err)
{
    return akma_mec_forward(&self->mobile, self->args, err);
}

typedef struct {
    const char *name;
    akma_status (*run)(command *self, akma_error *err);
    const char *operand; /* in brackets if it may be left out */
    bool opens_journal;
} action;

static const action actions[] = {
    {"signup", enrol, "USER", false},        {"add-device", enrol, "USER", false},
    {"signin", sign_in, "[USER]", true},     {"renew", renew, "[USER]", false},
    {"connect", connect_edge, "EDGE", true}, {"move", move, "EDGE", true},
    {"session", show, NULL, true},           {"get", get, "PATH", true},
    {"follow", follow, "[PATH]", false},     {"close", end, NULL, true},
    {"forward", forward, NULL, false},       {"devices", list_devices, NULL, false},
    {"remove-device", amend, "ID", false},   {"change-password", amend, NULL, false},
};

static const action *choose(const command *self, akma_error *err)
{
    for (const action *each = actions; each < actions + AKMA_COUNT(actions); each++) {
        if (strcmp(each->name, self->action) != 0)
            continue;
        if (self->operand != NULL ? each->operand != NULL
                                  : each->operand == NULL || each->operand[0] == '[')
            return each;
        akma_error_set(err, AKMA_E_USAGE, "mec %s takes %s", each->name,
                       each->operand != NULL ? each->operand : "no operand");
        return NULL;
    }
    akma_error_set(err, AKMA_E_USAGE, "mec has no action '%.60s'", self->action);
    return NULL;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    static const char *const libraries[] = {AKMA_TLS_LIBRARIES, NULL};
    akma_device device = {0};
    command self = {args, akma_operand(args, 0), akma_operand(args, 1), .mobile.device = &device,
                    .journal.lock = -1};
    const action *chosen = choose(&self, err);
    self.mobile.library = libraries[akma_arg_choice(args, "tls", 0, libraries, err)];
    self.mobile.timeout_ms = 1000 * (int)akma_arg_uint(args, "timeout", 30, 1, 86400, err);
    akma_status st = chosen != NULL ? err->status : AKMA_E_USAGE;
    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK)
        st = akma_mobile_open(&self.mobile, err);
    if (st == AKMA_OK && chosen->opens_journal)
        st = akma_journal_open(&self.journal, &self.mobile, err);
    if (st == AKMA_OK)
        st = chosen->run(&self, err);
    akma_response_free(&self.response);
    akma_hop_close(&self.hop);
    akma_journal_close(&self.journal);
    akma_mobile_close(&self.mobile);
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"tls", 0, "LIBRARY", .help = "openssl (default) or wolfssl"},
    {"timeout", 0, "SECONDS", .help = "give up after this long a silence (default 30)"},
    {"password-file", 0, "FILE", .help = "its first line is the password (default: ask, or stdin)"},
    {"user-profile", 0, "TEXT", .help = "on signing up or in: what edges learn about the user"},
    {"new", .help = "connect: start a new session even if one could be resumed"},
    {"way", 0, "WAY", .help = "move: main, push (default) or pull"},
    {"data", 0, "TEXT", .help = "get: send a POST with this body"},
    {"listen", 0, "ADDR:PORT", .help = "forward: a loopback address, for plain HTTP"},
    {"move", 0, "WAY:EDGE", "follow: the next handover (default: as ordered)", .repeats = true},
    {"every", 0, "N", .help = "follow: items to read at each edge (default 10)"},
    {"after", 0, "ID", .help = "follow: start after this item (default 0)"},
    {"count", 0, "N", .help = "follow: stop after this many items"},
    {0},
};

static const akma_command commands[] = {
    {"mec", "ACTION [OPERAND]",
     "Use an application at the edge, and take its session from edge to edge\n"
     "\n"
     "  signup USER       make an account at the main server, with this device in it\n"
     "  add-device USER   add this device to an account\n"
     "  devices           list the account's devices\n"
     "  remove-device ID  remove one of them\n"
     "  change-password   reads the present password, and then the new one\n"
     "  renew [USER]      sign in, for new keys\n"
     "  signin [USER]     the same, and then connect to the main server itself\n"
     "  connect EDGE      resume the session there, or start one\n"
     "  move EDGE         hand the session over\n"
     "  session           describe it\n"
     "  get PATH          send a request in it, and print the reply\n"
     "  follow [PATH]     print a numbered event stream, across handovers\n"
     "  forward           pass plain HTTP from --listen into it, across handovers\n"
     "  close             end it",
     options, 1, 2, run},
    {0},
};

const akma_ue_module akma_ue_mec_module = {.cli.commands = commands, .section = "mec"};

/* Each mapping or list hands its findings to the one around it. Findings that name a subscriber and
 * K are whole. They go on growing outward, until a list or a second subscriber shows where they
 * end.
 *
 * An anchor keeps only its findings. So an alias costs the same however much it stands for. */
#include "home-network/udm/tree.h"

#include <inttypes.h>
#include <stdlib.h>

#include <openssl/crypto.h>

#include "home-network/udm/document.h"
#include "home-network/udm/findings.h"
#include "support/log.h"

#define MAX_DEPTH 64
#define MAX_ANCHORS 2000
#define MAX_KEYS 1000
#define EVERY_FIELD UINT32_MAX

typedef struct anchor {
    struct anchor *next;
    akma_findings findings;
    bool is_scalar;
    char text[AKMA_SUPI_SIZE + 1];
    char name[];
} anchor;

/* What a value stands under. */
typedef struct {
    akma_field field;
    uint32_t hash;
    bool merges;                    /* YAML's << */
    bool is_number;                 /* MongoDB's $numberLong */
    char imsi[sizeof "imsi-" + 15]; /* where subscribers are listed by their IMSI */
} place;

/* A mapping or a list that is being read. */
typedef struct {
    bool is_list;
    uint64_t line;
    akma_findings own;
    akma_findings merged; /* by <<, unless one of its own keys overrides them */
    akma_findings whole;  /* the one subscriber in it so far, who starts on whole_line */
    uint64_t whole_line;
    bool has_passed_on; /* subscribers, so its own findings belong to none of them */
    uint32_t keys[MAX_KEYS];
    size_t key_count;
} level;

typedef struct {
    akma_document in;
    akma_record_sink *sink;
    level levels[MAX_DEPTH];
    anchor *anchors;
    size_t anchor_count;
    bool warned_of_op, warned_of_stray;
} reader;

static uint64_t line_of(const reader *self)
{
    return self->in.event.start_mark.line + 1;
}

static akma_status refuse(const reader *self, akma_error *err, const char *cause)
{
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "line %" PRIu64 ": %s", line_of(self), cause);
}

static akma_status pass_on(reader *self, akma_findings *findings, uint64_t line, akma_error *err)
{
    const uint32_t tells_kind = 1U << AKMA_FIELD_OP_TYPE | 1U << AKMA_FIELD_OPC;
    const akma_finding *op = akma_finding_of(findings, AKMA_FIELD_OP);
    akma_status st = akma_findings_put(findings, line, self->sink, err);
    if (st == AKMA_OK && op != NULL && !(findings->found & tells_kind) && !self->warned_of_op) {
        self->warned_of_op = true;
        akma_log(AKMA_LOG_WARN, "%s: line %" PRIu64 ": with no opType, op is taken for OP, not OPc",
                 self->in.path, op->line);
    }
    akma_findings_drop(findings, EVERY_FIELD);
    return st;
}

/* For an IMSI or a K of a damaged subscriber. If there are both, they are of two. */
static akma_status refuse_halves(reader *self, level *at, uint64_t line, akma_error *err)
{
    if (akma_findings_name_someone(&at->own))
        akma_findings_drop(&at->own, 1U << AKMA_FIELD_K);
    return pass_on(self, &at->own, line, err);
}

static akma_status check_leftovers(reader *self, level *at, akma_error *err)
{
    for (akma_field field = 0; field <= AKMA_FIELD_DECIMAL_SQN; field++) {
        const akma_finding *stray = akma_finding_of(&at->own, field);
        if (stray == NULL || !stray->plausible ||
            (stray->anchored && !akma_field_is_identity(field)))
            continue;
        if (field <= AKMA_FIELD_K)
            return refuse_halves(self, at, stray->line, err);
        if (!self->warned_of_stray)
            akma_log(AKMA_LOG_WARN,
                     "%s: line %" PRIu64 ": this stands outside every subscriber, and is not used",
                     self->in.path, stray->line);
        self->warned_of_stray = true;
    }
    const akma_finding *count = akma_finding_of(&at->own, AKMA_FIELD_HOW_MANY);
    if (count != NULL && strtoull(count->text, NULL, 10) > self->sink->count)
        akma_log(AKMA_LOG_WARN,
                 "%s: line %" PRIu64 ": this count is more than the subscribers listed",
                 self->in.path, count->line);
    akma_findings_drop(&at->own, EVERY_FIELD);
    return AKMA_OK;
}

static akma_status flush_whole(reader *self, level *at, akma_error *err)
{
    at->has_passed_on = true;
    return at->whole.found != 0 ? pass_on(self, &at->whole, at->whole_line, err) : AKMA_OK;
}

/* Takes the findings of a value within `at`, and leaves them empty. A collection is one that has
 * passed subscribers on. */
static akma_status absorb(reader *self, level *at, const place *under, akma_findings *findings,
                          uint64_t line, bool is_collection, akma_error *err)
{
    akma_status st = AKMA_OK;
    if (under->imsi[0] != '\0' && !is_collection)
        akma_findings_add_text(findings, AKMA_FIELD_UE_ID, akma_text(under->imsi), line, 0, false);
    if (under->merges) {
        for (akma_field field = 0; field < AKMA_FIELD_COUNT; field++) {
            if (akma_finding_of(findings, field) != NULL &&
                akma_finding_of(&at->merged, field) == NULL)
                akma_findings_add(&at->merged, field, &findings->of[field],
                                  findings->of[field].key);
        }
    } else if (!akma_findings_are_whole(findings)) {
        akma_findings_merge(&at->own, findings, under->hash);
    } else if (!at->is_list && under->imsi[0] == '\0' && !at->has_passed_on &&
               at->whole.found == 0) {
        akma_findings_merge(&at->whole, findings, under->hash);
        at->whole_line = line;
    } else if ((st = flush_whole(self, at, err)) == AKMA_OK) {
        st = pass_on(self, findings, line, err);
    }
    akma_findings_drop(findings, EVERY_FIELD);
    return st;
}

static void apply_merged(level *at)
{
    for (akma_field field = 0; at->merged.found >> field != 0; field++) {
        const akma_finding *finding = akma_finding_of(&at->merged, field);
        bool overridden = finding == NULL;
        for (size_t i = 0; !overridden && i < at->key_count; i++)
            overridden = at->keys[i] == finding->key;
        if (!overridden)
            akma_findings_add(&at->own, field, finding, finding->key);
    }
    akma_findings_drop(&at->merged, EVERY_FIELD);
}

/* Leaves in `own` what the level hands outward. */
static akma_status conclude(reader *self, level *at, akma_error *err)
{
    apply_merged(at);
    akma_findings_drop_noise(&at->own);
    if (at->has_passed_on)
        return akma_findings_are_whole(&at->own) && !at->is_list &&
                       !at->own.of[AKMA_FIELD_K].anchored
                   ? pass_on(self, &at->own, at->line, err)
                   : check_leftovers(self, at, err);
    if (at->is_list && akma_findings_are_whole(&at->own))
        return refuse_halves(self, at, at->line, err);
    if (at->whole.found != 0) {
        akma_findings_merge(&at->own, &at->whole, 0);
        akma_findings_drop(&at->whole, EVERY_FIELD);
        at->line = at->whole_line;
    }
    return AKMA_OK;
}

static akma_status add_anchor(reader *self, anchor **added, const yaml_char_t *name,
                              akma_error *err)
{
    *added = NULL;
    if (name == NULL)
        return AKMA_OK;
    size_t size = strlen((const char *)name) + 1;
    if (++self->anchor_count > MAX_ANCHORS || size > 256)
        return refuse(self, err, "more than 2000 anchors, or one with a very long name");
    if ((*added = OPENSSL_zalloc(sizeof **added + size)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    memcpy((*added)->name, name, size);
    (*added)->next = self->anchors;
    self->anchors = *added;
    return AKMA_OK;
}

static void take_text(level *at, const place *under, akma_bytes text, uint64_t line, bool is_number,
                      bool anchored)
{
    akma_bytes call = text, name;
    /* Long('97'), as MongoDB's shell writes it. */
    if (under->field == AKMA_FIELD_SQN && akma_bytes_split(&call, '(', &name) && call.len > 0) {
        text = AKMA_BYTES(call.data, call.len - 1);
        is_number = true;
    }
    /* free5GC writes "msisdn-" for none, and a GPSI need not be a number. */
    bool is_empty =
        akma_field_trim(text).len == 0 ||
        (under->field == AKMA_FIELD_MSISDN &&
         (akma_bytes_equal(text, akma_text("msisdn-")) || akma_bytes_skip(&call, "extid-")));
    if (under->field != AKMA_FIELD_OTHER && !is_empty)
        akma_findings_add_text(&at->own,
                               under->field == AKMA_FIELD_SQN && is_number ? AKMA_FIELD_DECIMAL_SQN
                                                                           : under->field,
                               text, line, under->hash, anchored);
}

static akma_bytes scalar_of(const reader *self)
{
    return AKMA_BYTES(self->in.event.data.scalar.value, self->in.event.data.scalar.length);
}

static akma_status read_scalar(reader *self, level *at, const place *under, akma_error *err)
{
    akma_bytes text = scalar_of(self);
    bool plain = self->in.event.data.scalar.plain_implicit;
    anchor *added;
    akma_status st = add_anchor(self, &added, self->in.event.data.scalar.anchor, err);
    if (plain &&
        (akma_bytes_equal(text, akma_text("null")) || akma_bytes_equal(text, akma_text("~"))))
        text.len = 0;
    if (added != NULL) {
        added->is_scalar = true;
        memcpy(added->text, text.data,
               text.len < sizeof added->text ? text.len : sizeof added->text - 1);
    }
    take_text(at, under, text, line_of(self), under->is_number || (plain && self->in.is_json),
              added != NULL);
    return st;
}

static akma_status read_alias(reader *self, level *at, const place *under, akma_error *err)
{
    const anchor *found = self->anchors;
    while (found != NULL &&
           strcmp(found->name, (const char *)self->in.event.data.alias.anchor) != 0)
        found = found->next;
    if (found == NULL)
        return refuse(self, err, "this alias has no anchor above it");
    if (found->is_scalar) {
        take_text(at, under, akma_text(found->text), line_of(self), false, false);
        return AKMA_OK;
    }
    akma_findings copy = found->findings;
    return absorb(self, at, under, &copy, line_of(self), false, err);
}

static bool is_imsi(akma_bytes text)
{
    size_t digits = 0;
    if (!akma_bytes_skip(&text, "imsi-"))
        akma_bytes_skip(&text, "IMSI");
    while (digits < text.len && text.data[digits] >= '0' && text.data[digits] <= '9')
        digits++;
    return digits == text.len && digits >= 14 && digits <= 15;
}

static akma_status read_key(reader *self, level *at, const place *outer, place *under,
                            akma_error *err)
{
    if (self->in.event.type != YAML_SCALAR_EVENT)
        return refuse(self, err, "a key must be plain text");
    akma_bytes name = scalar_of(self);
    *under = (place){akma_field_named(name), .hash = 2166136261, /* FNV-1a */
                     .merges = akma_bytes_equal(name, akma_text("<<"))};
    for (size_t i = 0; i < name.len; i++)
        under->hash = (under->hash ^ name.data[i]) * 16777619;
    if (at->key_count < MAX_KEYS)
        at->keys[at->key_count++] = under->hash;
    if (is_imsi(name))
        memcpy(under->imsi, name.data, name.len);
    under->is_number = akma_bytes_skip(&name, "$number");
    if (under->is_number || akma_bytes_equal(name, akma_text("value")))
        under->field = outer->field;
    return AKMA_OK;
}

static akma_status read_value(reader *self, level *at, const place *under, akma_error *err);

static akma_status read_members(reader *self, level *at, const place *outer, akma_error *err)
{
    /* A list's items stand where it does. */
    place under = {outer->field, outer->hash, .merges = outer->merges};
    yaml_event_type_t end = at->is_list ? YAML_SEQUENCE_END_EVENT : YAML_MAPPING_END_EVENT;
    akma_status st;
    while ((st = akma_document_next(&self->in, err)) == AKMA_OK && self->in.event.type != end) {
        if (!at->is_list && (st = read_key(self, at, outer, &under, err)) == AKMA_OK)
            st = akma_document_next(&self->in, err);
        if (st != AKMA_OK || (st = read_value(self, at, &under, err)) != AKMA_OK)
            break;
    }
    return st == AKMA_OK ? conclude(self, at, err) : st;
}

static akma_status read_collection(reader *self, level *outer, const place *under, akma_error *err)
{
    const yaml_event_t *event = &self->in.event;
    level *at = outer + 1;
    anchor *added;
    if (at == self->levels + MAX_DEPTH)
        return refuse(self, err, "nested more than 60 levels deep");
    at->is_list = event->type == YAML_SEQUENCE_START_EVENT;
    at->line = line_of(self);
    at->has_passed_on = false;
    at->key_count = 0;
    akma_status st = add_anchor(
        self, &added,
        at->is_list ? event->data.sequence_start.anchor : event->data.mapping_start.anchor, err);
    if (st == AKMA_OK)
        st = read_members(self, at, under, err);
    if (st == AKMA_OK && added != NULL) {
        added->findings = at->own;
        for (akma_field field = 0; field < AKMA_FIELD_COUNT; field++)
            at->own.of[field].anchored = true;
    }
    if (st == AKMA_OK && at->has_passed_on)
        st = flush_whole(self, outer, err);
    return st == AKMA_OK ? absorb(self, outer, under, &at->own, at->line, at->has_passed_on, err)
                         : st;
}

static akma_status read_value(reader *self, level *at, const place *under, akma_error *err)
{
    switch (self->in.event.type) {
    case YAML_SCALAR_EVENT:
        return read_scalar(self, at, under, err);
    case YAML_ALIAS_EVENT:
        return read_alias(self, at, under, err);
    case YAML_SEQUENCE_START_EVENT:
    case YAML_MAPPING_START_EVENT:
        return read_collection(self, at, under, err);
    default:
        return AKMA_OK;
    }
}

akma_status akma_tree_read(akma_lines *lines, bool is_json, const char *path,
                           akma_record_sink *sink, akma_error *err)
{
    reader *self = OPENSSL_zalloc(sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    level *documents = self->levels;
    documents->is_list = true;
    self->sink = sink;
    akma_status st = akma_document_open(&self->in, lines, is_json, path, err);
    while (st == AKMA_OK && (st = akma_document_next(&self->in, err)) == AKMA_OK &&
           self->in.event.type != YAML_STREAM_END_EVENT)
        st = read_value(self, documents, &(place){.field = AKMA_FIELD_OTHER}, err);
    if (st == AKMA_OK)
        st = check_leftovers(self, documents, err);
    akma_document_close(&self->in);
    for (anchor *next; self->anchors != NULL; self->anchors = next) {
        next = self->anchors->next;
        OPENSSL_clear_free(self->anchors, sizeof *next);
    }
    OPENSSL_clear_free(self, sizeof *self);
    return st;
}

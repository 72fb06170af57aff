/* An edge application whose state, a list of notes, follows the device.
 *
 *     cc notes.c $(pkg-config --cflags --libs akma-tls) -o notes
 *     ./notes lab/af/edge1.localhost/af.yaml
 *     akma-ue mec -c ue.yaml get /notes --data 'buy milk'
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <akma/edge.h>

typedef struct notes {
    struct notes *next;
    char session[33];
    size_t len;
    char text[4096];
} notes;

static int add(notes *own, const void *text, size_t len)
{
    if (len > sizeof own->text - own->len)
        return 413;
    memcpy(own->text + own->len, text, len);
    own->len += len;
    return 200;
}

static int handle(akma_edge_event *event, void *list)
{
    notes **link = list;
    while (*link != NULL && strcmp((*link)->session, event->session) != 0)
        link = &(*link)->next;
    if (*link == NULL && (*link = calloc(1, sizeof **link)) == NULL)
        return 500;
    notes *own = *link;
    snprintf(own->session, sizeof own->session, "%s", event->session);

    int status = 200;
    switch (event->step) {
    case AKMA_EDGE_REQUEST:
        status = add(own, event->data, event->data_len);
        akma_edge_answer(event, own->text, own->len);
        break;
    case AKMA_EDGE_FREEZE:
        akma_edge_answer(event, own->text, own->len);
        break;
    case AKMA_EDGE_LOAD:
        own->len = 0;
        status = add(own, event->data, event->data_len);
        break;
    case AKMA_EDGE_DROP:
        *link = own->next;
        free(own);
        break;
    case AKMA_EDGE_RUN: /* Only requests change these notes, so there is nothing to start. */
        break;
    }
    return status;
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc > 3) {
        fprintf(stderr, "usage: notes AF.YAML [openssl|wolfssl]\n");
        return 2;
    }
    notes *list = NULL;
    int served = akma_edge_serve(argv[1], argv[2], handle, &list);
    for (notes *next = NULL; list != NULL; list = next) {
        next = list->next;
        free(list);
    }
    return served ? 0 : 1;
}

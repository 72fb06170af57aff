/* From a request to its handler. */
#include <stdlib.h>

#include "support/http/server/connection.h"
#include "support/log.h"

akma_status akma_listener_route(akma_listener *listener, const akma_route *routes, void *arg,
                                akma_error *err)
{
    akma_route_list *lists = reallocarray(listener->lists, listener->list_count + 1, sizeof *lists);

    if (lists == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    lists[listener->list_count++] = (akma_route_list){routes, arg};
    listener->lists = lists;
    return AKMA_OK;
}

static bool takes_path(const akma_route *route, const char *path)
{
    size_t len = strlen(route->path);

    if (len > 0 && route->path[len - 1] == '*')
        return strncmp(route->path, path, len - 1) == 0;
    return strcmp(route->path, path) == 0;
}

static bool takes_method(const char *wanted, const char *method)
{
    return wanted == NULL || strcmp(wanted, method) == 0 ||
           (strcmp(wanted, "GET") == 0 && strcmp(method, "HEAD") == 0);
}

static void refuse(akma_request *request, const akma_buf *allowed)
{
    if (allowed->len == 0) {
        akma_reply_problem(request, 404, "RESOURCE_URI_STRUCTURE_NOT_FOUND", "no such path");
        return;
    }
    akma_reply_header(request, "Allow", akma_buf_text(allowed));
    akma_reply_problem(request, 405, NULL, "this path takes only %s", akma_buf_text(allowed));
}

void akma_request_route(akma_request *request)
{
    const akma_listener *listener = akma_turn_of(request)->connection->listener;
    akma_buf allowed = {0};

    for (size_t i = 0; i < listener->list_count; i++) {
        const akma_route_list *list = &listener->lists[i];

        for (const akma_route *route = list->routes; route->path != NULL; route++) {
            if (!takes_path(route, request->path))
                continue;
            if (!takes_method(route->method, request->method)) {
                akma_put_format(&allowed, "%s%s", allowed.len > 0 ? ", " : "", route->method);
                continue;
            }
            akma_buf_free(&allowed);
            if (route->max_body_len == AKMA_BODY_STREAMED)
                route->handler(request, list->arg);
            else
                akma_request_collect(request, route->max_body_len, route->handler, list->arg);
            return;
        }
    }
    refuse(request, &allowed);
    akma_buf_free(&allowed);
}

void akma_turn_dispatch(akma_turn *turn)
{
    const akma_listener *listener = turn->connection->listener;
    const akma_service *service = &listener->service;
    akma_request *request = &turn->request;

    turn->state = AKMA_TURN_HELD;
    if (turn->refusal != 0)
        akma_reply_problem(request, turn->refusal,
                           turn->refusal == 400 ? "INVALID_MSG_FORMAT" : NULL, "%s", turn->reason);
    else if (service->healthz && strcmp(request->path, "/healthz") == 0 &&
             takes_method("GET", request->method))
        akma_health_answer(request, listener->server);
    else if (service->gate != NULL)
        service->gate(request, service->arg);
    else
        akma_request_route(request);
}

json_t *akma_request_json(akma_request *request)
{
    json_t *object = NULL;
    akma_error err;
    akma_status st = akma_json_parse(&object, request->body, &err);

    if (st == AKMA_OK)
        return object;
    if (st == AKMA_E_TOO_LONG)
        akma_reply_problem(request, 413, NULL, "%s", err.text);
    else
        akma_reply_problem(request, 400, "INVALID_MSG_FORMAT", "%s", err.text);
    return NULL;
}

bool akma_request_may_log(akma_request *request)
{
    return akma_log_enabled(AKMA_LOG_DEBUG) ||
           akma_server_may_log(akma_turn_of(request)->connection->listener->server);
}

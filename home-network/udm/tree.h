/* Subscribers in JSON or YAML, at any depth and whatever the names around them. */
#ifndef AKMA_HOME_NETWORK_UDM_TREE_H
#define AKMA_HOME_NETWORK_UDM_TREE_H

#include "home-network/udm/lines.h"
#include "home-network/udm/record.h"

/* A fault of syntax is AKMA_E_CONFIG, and its message starts with path. */
AKMA_MUST_CHECK akma_status akma_tree_read(akma_lines *lines, bool is_json, const char *path,
                                           akma_record_sink *sink, akma_error *err);

#endif

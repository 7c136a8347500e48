/* SPDX-License-Identifier: GPL-2.0 */
/* JSON on standard output. */
#ifndef MPLB_OUTPUT_JSON_H
#define MPLB_OUTPUT_JSON_H

#include <jansson.h>

#include "model/config.h"

/* Each function here takes over the references that it is given. */
void json_put(json_t *object, const char *name, json_t *value);
void json_append(json_t *array, json_t *value);
/* A string, whatever bytes @text holds; null for NULL. */
json_t *json_text(const char *text);
/* The key in hex. From then on, all memory of JSON values is wiped when it is freed. */
json_t *json_key(const u8 key[MPLB_KEY_LEN]);
/* Prints @value as one line. */
void json_print(json_t *value);

/*
 * Prints an object whose last member is an array too long to hold in memory:
 * open it, print each element after json_list_next(), and close it.
 */
void json_list_open(json_t *members, const char *name);
void json_list_next(size_t index);
void json_list_element(json_t *value);
void json_list_close(void);

/* Flushes standard output, and fails if anything could not be written. */
int output_flush(void);

#endif /* MPLB_OUTPUT_JSON_H */

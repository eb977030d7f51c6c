// This process's place in the job, and its line to the file keeper.
#pragma once

#include "keeper/protocol.hpp"

namespace pintcast {

enum class Group { none, first, later };

Group own_group();
/// Null outside later groups.
const Board *own_board();
/// "PINTCAST_KEEPER=...", for the commands that this process starts.
const char *membership_entry();
/// The path of this library.
const char *own_library();

/// Leaves errno alone. Without a keeper the first group goes on as it is, and a later group ends.
Answer ask(const Question &question);

/// See Interposer.
int launched_groups();
const char *join_group(int rank, int size, int groups, const char **warning);
bool later_group_has_failed();
void watch_changes();
int list_changes();
void publish(const char *path);
/// In a later group, waits until the job can end without cutting a real file short.
void report_failure();

} // namespace pintcast

/*
 * Waits until the host offers a run's files, and copies them to standard output.
 *
 * The guest is saved while this waits. The files come as an item of QEMU's firmware configuration
 * device, whose contents are no part of a saved guest, and whose transfers end within one
 * instruction, so that the host's speed cannot move the guest's clock. The item is a 32-bit length
 * and then that many bytes. A length of 0 means that there is nothing yet.
 */
#include <endian.h>
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/io.h>
#include <sys/mman.h>
#include <unistd.h>

#define ITEM "opt/lab/files"
#define PAGE 4096
#define PAGES 16

enum { ADDRESS_PORT = 0x514, DIRECTORY_KEY = 0x19, READ = 2, SELECT = 8 };

/* The device knows physical addresses only, and numbers in big-endian order. */
static volatile struct { uint32_t control, length; uint64_t address; } transfer __attribute__((aligned(16)));
static char buffer[PAGES][PAGE] __attribute__((aligned(PAGE)));
static uint64_t transfer_address, page_addresses[PAGES];

static uint64_t physical(const volatile void *pointer)
{
	int map = open("/proc/self/pagemap", O_RDONLY);
	uint64_t entry;

	if (pread(map, &entry, sizeof(entry), (uintptr_t)pointer / PAGE * sizeof(entry)) != sizeof(entry))
		err(1, "/proc/self/pagemap");
	close(map);
	return (entry & ((1ULL << 55) - 1)) * PAGE + (uintptr_t)pointer % PAGE;
}

/* Reads from the start of the item with this key, or goes on with the last item if the key is 0. */
static void *fetch(uint16_t key, int page, uint32_t length)
{
	transfer.control = htobe32(READ | (key ? SELECT | key << 16 : 0));
	transfer.length = htobe32(length);
	transfer.address = htobe64(page_addresses[page]);
	outl(htobe32(transfer_address >> 32), ADDRESS_PORT);
	outl(htobe32(transfer_address), ADDRESS_PORT + 4);
	__asm__ volatile("" ::: "memory");
	if (transfer.control)
		errx(1, "the transfer failed");
	return buffer[page];
}

static uint16_t find_item(void)
{
	for (uint32_t left = be32toh(*(uint32_t *)fetch(DIRECTORY_KEY, 0, 4)); left; left--) {
		struct { uint32_t size; uint16_t key, unused; char name[56]; } *entry = fetch(0, 0, 64);

		if (!strcmp(entry->name, ITEM))
			return be16toh(entry->key);
	}
	errx(1, "there is no " ITEM);
}

int main(void)
{
	if (ioperm(ADDRESS_PORT, 8, 1) || mlock(buffer, sizeof(buffer)) || mlock((void *)&transfer, sizeof(transfer)))
		err(1, "cannot reach the device");
	transfer_address = physical(&transfer);
	for (int page = 0; page < PAGES; page++)
		page_addresses[page] = physical(buffer[page]);

	uint16_t key = find_item();
	uint32_t left;

	fputs("ready to be saved\n", stderr);
	/* A sleep would let the guest's clock leap ahead for as long as the host takes to notice. */
	while (!(left = *(uint32_t *)fetch(key, 0, 4)))
		__builtin_ia32_pause();
	while (left) {
		uint32_t length = left < sizeof(buffer) ? left : sizeof(buffer);

		for (int page = 0; page * PAGE < length; page++)
			fetch(0, page, PAGE);
		if (write(STDOUT_FILENO, buffer, length) != length)
			err(1, "cannot pass the files on");
		left -= length;
	}
	return 0;
}

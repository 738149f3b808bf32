"""A QuickFIX initiator as a process: each line in is sent, and what it hears is a line out."""

import os
import sys
from pathlib import Path

import quickfix

OUTPUT = os.dup(1)
os.dup2(2, 1)  # QuickFIX prints what it makes of each certificate


def say(*words):
    os.write(OUTPUT, " ".join(words).replace("\x01", "|").encode() + b"\n")


class Application(quickfix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        say("logon")

    def onLogout(self, session):
        pass

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            say("rejecting", message.toString())

    def fromAdmin(self, message, session):
        if message.getHeader().getField(35) == "3":
            say("rejected", message.toString())

    def toApp(self, message, session):
        if message.getHeader().getField(35) == "j":
            say("rejecting", message.toString())

    def fromApp(self, message, session):
        header = message.getHeader()
        if (header.getField(8), header.getField(35)) == ("FIX.4.2", "8"):
            for tag in 31, 32, 76:
                message.getField(tag)  # as clients do; QuickFIX rejects the report if one is absent
        say("app", message.toString())


application, settings = Application(), quickfix.SessionSettings(sys.argv[1])
has_files = "FileStorePath=" in Path(sys.argv[1]).read_text()
store = quickfix.FileStoreFactory(settings) if has_files else quickfix.MemoryStoreFactory()
kind = quickfix.SSLSocketInitiator if sys.argv[2:] == ["tls"] else quickfix.SocketInitiator
initiator = kind(application, store, settings)
initiator.start()
for line in sys.stdin:
    message = quickfix.Message()
    for field in line.strip().split("|"):
        tag, value = field.split("=")
        (message.getHeader() if tag == "35" else message).setField(int(tag), value)
    quickfix.Session.sendToTarget(message, application.session)
os._exit(0)
